package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestTheDatabasePasswordIsNeverShown(t *testing.T) {
	const password = "h@nter/2#"
	t.Setenv("DB_PASSWORD", password)
	for _, url := range []string{"mysql://shop:${DB_PASSWORD}@localhost/shop", "postgres://shop:h%40nter%2F2%23@localhost/shop", "postgres://localhost/shop?password=${DB_PASSWORD}"} {
		c, err := Parse("c", []byte("confirmation_url: http://localhost/c\nledger: {database: '"+url+"', query: 'select {trans_id}'}"))
		if err != nil {
			t.Fatal(err)
		}
		if shown := fmt.Sprint(c.Describe(), c.Redactor().Text("refused "+password)); strings.Contains(shown, "nter") || !strings.Contains(shown, "localhost/shop") {
			t.Errorf("%s: %s", url, shown)
		}
	}
}
