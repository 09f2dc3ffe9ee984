-- The default collation would take two TransIDs, or two accounts, for one if only their case or accents differed.
create database shop character set utf8mb4 collate utf8mb4_nopad_bin;
create user shop@'127.0.0.1';
grant all on shop.* to shop@'127.0.0.1';
