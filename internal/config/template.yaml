# A c2bspec config; docs/configuration.md has every key. All but one URL is optional, and each fact unlocks more
# checks. ${NAME} is filled in from the environment: use it for secrets.

{{with .Dialect}}dialect: {{.}}{{else}}# dialect: soap   # or daraja; found by itself if not set{{end}}
{{with .ValidationURL}}validation_url: {{quote .}}   # leave it out if you take only confirmations
{{end}}confirmation_url: {{quote .ConfirmationURL}}

# Your rules, as they stand on the test system. An empty list says that you have no such rule.
{{with .ShortCode}}short_code: {{quote .}}{{else}}# short_code: "600638"{{end}}
{{- if .Accounts.Valid}}
accounts:
  valid: {{list .Accounts.Valid}}
  {{with .Accounts.Unknown}}unknown: {{list .}}{{else}}# unknown: [NOPE-0000]   # if you reject an account that you do not have{{end}}
{{- else}}
# accounts:
#   valid: [ACC-1001]
#   unknown: [NOPE-0000]
{{- end}}
# amount: {min: "10.00", max: "70000.00"}
# blocked: {msisdn: ["254700000999"], name: [Blocked], short_code: []}

# A look into your books. Without it, money that is lost or doubled behind a normal reply cannot be seen.
{{- if .Notes}}
# This is what `c2bspec init` saw. Any query that it wrote was proved on a fresh payment (docs/probes.md).
{{- range .Notes}}
{{comment .}}
{{- end}}
{{- else}}
# `c2bspec init --database URL` finds these queries. A command or a URL can stand in for each (docs/probes.md).
{{- end}}
{{- if .Ledger.Query}}
ledger:
  database: {{scalar .Ledger.Database}}
  query: {{scalar .Ledger.Query}}
{{- with .Ledger.CountQuery}}
  count_query: {{scalar .}}
{{- end}}
{{- with .Ledger.BalanceQuery}}
  balance_query: {{scalar .}}
{{- end}}
{{- with .Ledger.EffectsQuery}}
  effects_query: {{scalar .}}
{{- end}}
  unit: {{.Ledger.Unit}}
  settle: {{.Ledger.Settle}}   # how long a booking may take to show
{{- else}}
# ledger:
#   database: sqlite:shop.db   # or postgres://shop@127.0.0.1/shop, or mysql://shop@127.0.0.1/shop
#   query: select amount, account, paid_at as trans_time from payments where trans_id = {trans_id}
#   count_query: select count(*) from payments
#   balance_query: select balance from wallets where account = {account}
#   effects_query: select count(*) from outbox where trans_id = {trans_id}
#   unit: shillings   # or cents
#   settle: 1s        # how long a booking may take to show
{{- end}}

# Let c2bspec start your service, and break its link to its database in the middle of payments (docs/outages.md).
# service: {command: [python3, app.py], env: {DB_PORT: "6543"}}
# outage: {listen: "127.0.0.1:6543", upstream: "127.0.0.1:5432"}

# Let c2bspec play M-Pesa for your own calls. Point the service at it first, or a real phone is prompted (docs/sandbox.md).
# sandbox:
#   listen: 127.0.0.1:9000
#   push: {url: "http://127.0.0.1:3000/checkout?account={account}&amount={amount}&phone={msisdn}"}
#   register: {command: [python3, register_urls.py]}

# budget: {deadline: 8s, p99: 1s}

# Test payments credit real money, so only loopback is contacted unless you name the host.
{{with .AllowHosts}}allow_hosts: {{list .}}{{else}}# allow_hosts: [staging.example.com]{{end}}
# headers: {X-Api-Key: "${API_KEY}"}
# tls: {ca: ca.pem, cert: client.pem, key: client.key}
