package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/text/redact"
)

func onTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// ask fills in what was not given. An empty answer leaves a thing out.
func (f *initFlags) ask(ctx context.Context, in io.Reader, out io.Writer) error {
	p := prompter{in, bufio.NewScanner(in), out}
	if len(f.urls) == 0 {
		f.urls = strings.Fields(p.ask(ctx, "Validation URL") + " " + p.ask(ctx, "Confirmation URL"))
	}
	if f.database == "" {
		f.database = p.askDatabase(ctx)
	}
	if len(f.accounts) == 0 {
		if account := p.ask(ctx, "An account number that your service accepts"); account != "" {
			f.accounts = []string{account}
		}
	}
	if f.shortCode == "" {
		f.shortCode = p.ask(ctx, "Your short code")
	}
	return context.Cause(ctx)
}

// prompter puts questions to the user.
type prompter struct {
	in    io.Reader
	lines *bufio.Scanner
	out   io.Writer
}

func (p prompter) ask(ctx context.Context, question string) string {
	return p.await(ctx, question, func() string {
		p.lines.Scan()
		return p.lines.Text()
	})
}

func (p prompter) await(ctx context.Context, question string, read func() string) string {
	if ctx.Err() != nil {
		return ""
	}
	fmt.Fprint(p.out, question, ": ")
	line := make(chan string, 1)
	go func() { line <- strings.TrimSpace(read()) }() // a read cannot be interrupted
	select {
	case s := <-line:
		return s
	case <-ctx.Done():
		return ""
	}
}

// askDatabase hides the URL while it is typed, and then shows it without its password.
func (p prompter) askDatabase(ctx context.Context) string {
	const question = "Test database, to make a few payments and find them\n(postgres://…, mysql://… or sqlite:FILE; Enter for none)"
	if !onTerminal(p.in) {
		return p.ask(ctx, question)
	}
	fd := int(p.in.(*os.File).Fd())
	if state, err := term.GetState(fd); err == nil {
		defer func() { _ = term.Restore(fd, state) }() // an interrupt leaves the read waiting, with the echo off
	}
	typed := p.await(ctx, question+".\nIt may hold a password, so typing is hidden", func() string {
		line, _ := term.ReadPassword(fd) // no answer leaves the database out
		return string(line)
	})
	shown := ""
	if u, err := dburl.Parse(typed); err == nil {
		shown = u.Replace(func(_, _ string) string { return redact.Mask })
	}
	fmt.Fprintln(p.out, text.Printable(shown))
	return typed
}
