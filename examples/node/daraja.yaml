dialect: daraja
validation_url: http://127.0.0.1:${PORT}/validate
confirmation_url: http://127.0.0.1:${PORT}/confirm
short_code: "600638"
accounts: {valid: [ACC-1001, ACC-1002], unknown: [NOPE-0000]}
amount: {min: "10.00", max: "70000.00"}
blocked: {msisdn: ["254700000999"], name: [Blocked], short_code: []}
ledger:
  database: postgres://${PGUSER}@${PGHOST}:${PGPORT}/${PGDATABASE}
  query: select amount, account from payments where trans_id = {trans_id}
  count_query: select count(*) from payments
  balance_query: select balance from wallets where account = {account}
  settle: 200ms
sandbox:
  listen: ${MPESA_URL}
  register: {url: "http://127.0.0.1:${PORT}/register"}
  push:
    url: http://127.0.0.1:${PORT}/checkout
    body: {account: "{account}", amount: "{amount}", phone: "{msisdn}"}
