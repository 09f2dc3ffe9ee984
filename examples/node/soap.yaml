dialect: soap
validation_url: http://127.0.0.1:${PORT}/c2b
confirmation_url: http://127.0.0.1:${PORT}/c2b
short_code: "600638"
accounts: {valid: [ACC-1001, ACC-1002], unknown: [NOPE-0000]}
amount: {min: "10.00", max: "70000.00"}
blocked: {msisdn: ["254700000999"], name: [Blocked], short_code: []}
# A command can read any store. daraja.yaml reads the same books with queries.
ledger:
  command: [psql, -XAtc, "select amount, account from payments where trans_id = '{trans_id}'"]
  count_command: [psql, -XAtc, "select count(*) from payments"]
  settle: 200ms
