create table payments (
    trans_id text not null,
    amount   numeric(14, 2) not null,
    account  text not null,
    msisdn   text not null,
    payer    text not null
);
-- Without this index, the look-up in shop.js is a race.
create unique index payments_once on payments (trans_id);

create table wallets (
    account text primary key,
    balance numeric(18, 2) not null default 0
);
insert into wallets values ('ACC-1001'), ('ACC-1002'), ('SUSPENSE');

create table prompts (
    checkout_id text primary key,
    account     text not null
);
