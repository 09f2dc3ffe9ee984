package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
)

func TestInitAsksOnlyForWhatItLacks(t *testing.T) {
	f := initFlags{shortCode: "600638"}
	var asked strings.Builder
	if err := f.ask(t.Context(), strings.NewReader("\nhttp://localhost/c\n sqlite:shop.db \nACC 1\n"), &asked); err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprintf("%q %q %q", f.urls, f.database, f.accounts); got != `["http://localhost/c"] "sqlite:shop.db" ["ACC 1"]` || strings.Contains(asked.String(), "short code") {
		t.Errorf("%s, after %s", got, &asked)
	}
}

func TestInitPaysNothingOnBadInput(t *testing.T) {
	t.Chdir(t.TempDir())
	merchant := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the merchant was called") }))
	defer merchant.Close()
	if err := os.WriteFile("mine.yaml", []byte("mine"), 0o644); err != nil {
		t.Fatal(err)
	}
	for args, words := range map[string]string{
		"--database sqlite:shop.db --account A -c mine.yaml":      "exists already",
		"--database sqlite:shop.db --account A -c nowhere/c.yaml": "nowhere",
		"--database sqlite:shop.db --account A":                   "there is no file shop.db",
		"--database sqlite:mine.yaml --account A":                 "not a database",
		"--database redis://:hunter2@localhost --account A":       "starts with postgres://",
		"--database sqlite:shop.db":                               "needs the URLs and an account",
	} {
		var said strings.Builder
		status := execute(t.Context(), strings.Fields("init "+args+" "+merchant.URL), io.Discard, &said)
		if status != 2 || !strings.Contains(said.String(), words) || strings.Contains(said.String(), "hunter2") {
			t.Errorf("%s: status %d, %s", args, status, &said)
		}
	}
	if _, err := os.Stat(defaultConfig); err == nil {
		t.Error("a config was written")
	}
	if kept, _ := os.ReadFile("mine.yaml"); string(kept) != "mine" {
		t.Errorf("the config became %q", kept)
	}
}
