pragma journal_mode = wal;
create table payments (
    trans_id text primary key,
    cents    integer not null,
    account  text not null,
    msisdn   text not null,
    payer    text not null
);
