package config

import (
	"strings"
	"testing"
)

const denied = "Access denied for user 'shop' to database 'books'"

// Each is the rest of a ledger. Its secret is s3cr3t.
var probesWithSecrets = []string{
	`command: [mysql, -u, shop, -ps3cr3t, -N, books, -e, "select {trans_id}"]`,
	`command: [mysql, -ushop, -Nps3cr3t, -Dbooks, "{trans_id}"]`,
	`command: [/usr/bin/mariadb, --user=shop, --password=s3cr3t, --database=books, "{trans_id}"]`,
	`command: [docker, exec, -e, MYSQL_PWD=s3cr3t, books, mysql, -u, shop, books, "{trans_id}"]`,
	`command: [docker, run, --env=PGPASSWORD=s3cr3t, books, psql, -U, shop, "{trans_id}"]`,
	`command: [env, PGPASSWORD=s3cr3t, psql, -U, shop, books, -c, "{trans_id}"]`,
	`command: [psql, "host=db user=shop dbname=books password=s3cr3t", "{trans_id}"]`,
	`command: [psql, "user=shop password = 's3cr3t'", "{trans_id}"]`,
	`command: [psql, "postgres://shop:s3cr3t@db/books", "{trans_id}"]`,
	`command: [psql, -d, "postgres://shop@db/books?password=s3cr3t", "{trans_id}"]`,
	`command: [mongosh, "mongodb://shop:s3cr3t@db/books", "{trans_id}"]`,
	`command: [mongosh, -u, shop, -p, s3cr3t, books, "{trans_id}"]`,
	`command: [redis-cli, --user, shop, -a, s3cr3t, hget, books, "{trans_id}"]`,
	`command: [sqlcmd, -U, shop, -P, s3cr3t, -d, books, "{trans_id}"]`,
	`command: [probe, "Server=db;User Id=shop;Password=s3cr3t;Database=books", "{trans_id}"]`,
	`command: [probe, "shop:s3cr3t@tcp(db)/books", "{trans_id}"]`,
	`command: [probe, --user, shop, --password, s3cr3t, --db, books, "{trans_id}"]`,
	`command: [probe, -password, s3cr3t, "{trans_id}"]`,
	`command: [probe, -u, "shop:s3cr3t", "{trans_id}"]`,
	`command: [probe, -u, shop, -D, books, shop, books, s3cr3t, "{trans_id}"]`,
	`command: [probe, --what, s3cr3t, "{trans_id}"]`,
	`command: [probe, --what=s3cr3t, "{trans_id}"]`,
	`command: [probe, -ks3cr3t, "{trans_id}"]`,
	`command: [probe, '{"password": "s3cr3t"}', "{trans_id}"]`,
	`command: [curl, -u, "me:s3cr3t", "http://localhost/{trans_id}"]`,
	`command: [curl, -sSu, "s3cr3t:", "http://localhost/{trans_id}"]`,
	`command: [curl, -H, "Authorization: Bearer s3cr3t", "http://localhost/{trans_id}"]`,
	`command: [curl, "--header=X-Id:s3cr3t", "http://localhost/{trans_id}"]`,
	`command: [curl, -d, s3cr3t, "http://localhost/{trans_id}"]`,
	`command: [curl.exe, -d, s3cr3t, "http://localhost/{trans_id}"]`,
	`command: [curl, "http://localhost/?id={trans_id}&k=s3cr3t"]`,
	`command: [sh, -c, "mysql -u shop -p's3cr3t' books -e 'select {trans_id}'"]`,
	`command: [sh, -c, "cd /; PGPASSWORD=s3cr3t psql -U shop books | grep {trans_id}"]`,
	`command: [sh, -c, "n=$(redis-cli -a s3cr3t get {trans_id})"]`,
	`command: [sh, -c, "curl -H \"X-Id: s3cr3t\" localhost/{trans_id}"]`,
	`command: [sh, -c, "ssh db 'probe --password s3cr3t {trans_id}'"]`,
	`command: [mysql, -u, shop, "${SECRET}", "{trans_id}"]`,
	`command: [probe, "{trans_id}"], env: {PGUSER: shop, PGDATABASE: books, PGPASSWORD: s3cr3t}`,
	`command: [probe, "{trans_id}"], env: {DB_USER: shop, DB_NAME: books, WHAT: s3cr3t}`,
	`command: [probe, "{trans_id}"], env: {DATABASE_URL: "mysql://shop:s3cr3t@db/books"}`,
	`command: [probe, "{trans_id}"], env: {DB_HOST: "${SECRET}"}`,
	`query: "select {trans_id}", database: "mysql://shop:s3cr3t@localhost/books"`,
	`query: "select {trans_id}", database: "mysql://shop@localhost/${SECRET}"`,
}

func TestSecretsAreMaskedAndNamesAreNot(t *testing.T) {
	t.Setenv("SECRET", "s3cr3t")
	for _, probe := range probesWithSecrets {
		configs := []string{"ledger: {" + probe + "}"}
		if strings.HasSuffix(probe, "]") {
			configs = append(configs, "accounts: {create: {"+probe+"}}")
		}
		for _, config := range configs {
			c, err := Parse("c", []byte("confirmation_url: http://localhost/c\n"+config))
			if err != nil {
				t.Fatal(config, err)
			}
			if got := c.Redactor().Text(denied + " with s3cr3t"); got != denied+" with REDACTED" {
				t.Errorf("%s: %s", config, got)
			}
		}
	}
}

func TestAnOddPasswordIsMaskedWhole(t *testing.T) {
	for _, c := range []struct{ command, password string }{
		{`[mysql, -u, shop, -pshop, shop]`, "shop"},
		{`[mysql, -pmypassword, books]`, "mypassword"},
		{`[mysql, -ppassword, books]`, "password"},
		{`[mysql, "-pab=cd=="]`, "ab=cd=="},
		{`[mysql, "-pmykey=abc"]`, "mykey=abc"},
		{`[redis-cli, -a, -dash-first]`, "-dash-first"},
		{`[probe, --password, mysql]`, "mysql"},
		{`[sh, -c, "mysql --password='two words;and more' books"]`, "two words;and more"},
	} {
		config, err := Parse("c", []byte("confirmation_url: http://localhost/c\naccounts: {create: {command: "+c.command+"}}"))
		if err != nil {
			t.Fatal(err)
		}
		if got := config.Redactor().Text("<" + c.password + "> books"); got != "<REDACTED> books" {
			t.Errorf("%s: %s", c.command, got)
		}
	}
}
