package config

import (
	"fmt"
	"reflect"
	"strings"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/text/redact"
)

// Describe gives every setting in force by its key, as in "ledger.settle", without the secrets.
func (c *Config) Describe() map[string]string {
	settings := map[string]string{}
	describe(settings, "", reflect.ValueOf(c), c.Redactor())
	return settings
}

func describe(settings map[string]string, key string, v reflect.Value, secrets *redact.Redactor) {
	if v.IsZero() {
		return
	}
	switch v = reflect.Indirect(v); {
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			if tag := v.Type().Field(i).Tag.Get("yaml"); tag != "" {
				describe(settings, strings.TrimPrefix(key+"."+tag, "."), v.Field(i), secrets)
			}
		}
	case v.Kind() == reflect.Map:
		for _, name := range v.MapKeys() {
			if settings[key+"."+name.String()] = redact.Mask; key == "accounts.aliases" {
				settings[key+"."+name.String()] = v.MapIndex(name).String()
			}
		}
	case strings.HasSuffix(key, "command"):
		settings[key] = fmt.Sprintf("[%s, %s]", secrets.Text(v.Index(0).String()), redact.Mask)
	case key == "ledger.database":
		settings[key] = redact.Mask
		if u, err := dburl.Parse(v.String()); err == nil {
			settings[key] = secrets.Text(u.Replace(func(_, _ string) string { return redact.Mask }))
		}
	case strings.HasSuffix(key, "url"):
		settings[key] = secrets.URL(v.String())
	case secretKey.MatchString(key) || strings.HasPrefix(key, "basic_auth"):
		settings[key] = redact.Mask
	case v.Kind() == reflect.Slice:
		settings[key] = "[" + strings.Join(v.Interface().([]string), ", ") + "]"
	default:
		settings[key] = fmt.Sprint(v.Interface())
	}
}
