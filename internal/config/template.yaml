# A c2bspec config; docs/configuration.md has every key. All but one URL is optional, and each fact unlocks more
# checks. ${NAME} is filled in from the environment: use it for secrets.

%s
validation_url: %s   # leave it out if you take only confirmations
confirmation_url: %s

# Your rules, as they stand on the test system. An empty list says that you have no such rule.
# short_code: "600638"
# accounts:
#   valid: [ACC-1001]
#   unknown: [NOPE-0000]
# amount: {min: "10.00", max: "70000.00"}
# blocked: {msisdn: ["254700000999"], name: [Blocked], short_code: []}

# A look into your books. Without it, money that is lost or doubled behind a normal reply cannot be seen.
# It prints one line for each booking, `amount|account` (docs/probes.md).
# ledger:
#   command: [sqlite3, -cmd, ".timeout 5000", shop.db, "select amount, account from payments where trans_id = '{trans_id}'"]
#   count_command: [sqlite3, -cmd, ".timeout 5000", shop.db, "select count(*) from payments"]
#   unit: shillings   # or cents
#   settle: 1s        # how long a booking may take to show

# budget: {deadline: 8s, p99: 1s}

# Test payments credit real money, so only loopback is contacted unless you name the host.
# allow_hosts: [staging.example.com]
# headers: {X-Api-Key: "${API_KEY}"}
# tls: {ca: ca.pem, cert: client.pem, key: client.key}
