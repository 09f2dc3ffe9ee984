dialect: daraja
validation_url: http://127.0.0.1:${PORT}/validate
confirmation_url: http://127.0.0.1:${PORT}/confirm
short_code: "600638"
accounts: {valid: [ACC-1001, ACC-1002], unknown: [NOPE-0000]}
amount: {min: "10.00", max: "70000.00"}
blocked: {msisdn: ["254700000999"], name: [Blocked], short_code: []}
ledger:
  database: mysql://shop@127.0.0.1:${MYSQL_TCP_PORT}/shop
  query: >-
    select p.amount, w.account, p.paid_at as trans_time
    from payments p join wallets w on w.id = p.wallet_id where p.trans_id = {trans_id}
  count_query: select count(*) from payments
  balance_query: select balance from wallets where account = {account}
  effects_query: select count(*) from outbox where trans_id = {trans_id}
  settle: 200ms
