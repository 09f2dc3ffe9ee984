create table payments (
    trans_id text not null,
    amount   numeric(14, 2) not null,
    account  text not null,
    msisdn   text not null,
    payer    text not null
);
-- Without this index, the look-up in shop.js is a race.
create unique index payments_once on payments (trans_id);
