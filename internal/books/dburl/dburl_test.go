package dburl

import (
	"fmt"
	"strings"
	"testing"
)

func TestReadsTheFormsThatPeopleHave(t *testing.T) {
	for raw, want := range map[string]string{
		"postgres://shop@127.0.0.1/shop":                         "PostgreSQL|shop|[]|127.0.0.1|shop",
		"postgresql+psycopg2://u:p%40ss@[::1]:5/d?sslmode=allow": "PostgreSQL|u|[p@ss p%40ss]|[::1]:5|d",
		"postgres://u:a@b/c#d?e=%@localhost/d?sslmode=disable":   "PostgreSQL|u|[a@b/c#d?e=%]|localhost|d",
		"jdbc:postgresql://localhost:5/d?user=u&password=a@b":    "PostgreSQL|u|[a@b]|localhost:5|d",
		"postgres://%2Frun%2Fpg/d":                               "PostgreSQL||[]|/run/pg|d",
		"mariadb://u:@localhost/d":                               "MySQL|u|[]|localhost|d",
		"mysql://u:p@tcp(127.0.0.1:5)/d?parseTime=true":          "MySQL|u|[p]|127.0.0.1:5|d",
		"sqlite:///srv/shop.db":                                  "SQLite||[]||/srv/shop.db",
		"sqlite3:shop.db?mode=rwc":                               "SQLite||[]||shop.db",
		"file:./dev.db":                                          "SQLite||[]||./dev.db",
		`C:\shop\db.sqlite3`:                                     `SQLite||[]||C:\shop\db.sqlite3`,
		"sqlite:///C:/shop/shop.db":                              "SQLite||[]||/C:/shop/shop.db",
		"db.sqlite3":                                             "SQLite||[]||db.sqlite3",
	} {
		u, err := Parse(raw)
		if err != nil {
			t.Errorf("%s: %v", raw, err)
		} else if got := fmt.Sprintf("%s|%s|%v|%s|%s", u.Engine, u.User, u.Passwords, u.Host, u.Name); got != want {
			t.Errorf("%s: %s, want %s", raw, got, want)
		}
	}
}

func TestErrorsDoNotQuoteTheURL(t *testing.T) {
	for _, raw := range []string{"", "mongodb://u:hunter2@localhost/d", "postgres://u:hunter2/d", "mysql:hunter2", "sqlite:", "sqlite::memory:"} {
		if _, err := Parse(raw); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", raw, err)
		}
	}
}

func TestReplacesEveryPassword(t *testing.T) {
	u, err := Parse("postgres://shop:shop@localhost/shop?sslpassword=k%21&sslmode=require")
	if err != nil {
		t.Fatal(err)
	}
	if got := u.Replace(func(_, plain string) string { return "<" + plain + ">" }); got != "postgres://shop:<shop>@localhost/shop?sslpassword=<k!>&sslmode=require" {
		t.Error(got)
	}
}
