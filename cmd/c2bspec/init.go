package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/books/discover"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
)

// initFlags are what init is told, by flags or by answers.
type initFlags struct {
	path, out, dialect, database, shortCode string
	urls, accounts, allowHosts              []string
	wait                                    time.Duration
}

func initCommand() *cobra.Command {
	var f initFlags
	cmd := &cobra.Command{
		Use:   "init [URL | VALIDATION_URL CONFIRMATION_URL]",
		Short: "Write a commented config, and find your books in your database",
		Long: `Write a commented config. With --database it makes a few test payments, sees what changes in the database,
and writes the queries that it has proved. It only reads the database. On a terminal it asks for what it lacks.`,
		Example: `  c2bspec init --database postgres://shop@127.0.0.1/shop --account ACC-1001 --short-code 600638 \
      http://127.0.0.1:3000/validate http://127.0.0.1:3000/confirm
  c2bspec init --dialect daraja http://127.0.0.1:3000/validate http://127.0.0.1:3000/confirm`,
		Args: cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, urls []string) error {
			if _, err := os.Lstat(f.path); err == nil {
				return existsError(f.path)
			}
			if f.urls = urls; onTerminal(cmd.InOrStdin()) && onTerminal(text.Underlying(cmd.OutOrStdout())) {
				if err := f.ask(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout()); err != nil {
					return err
				}
			}
			c, err := f.config()
			if err != nil {
				return err
			}
			if f.database != "" {
				return f.findBooks(cmd.Context(), c, cmd.OutOrStdout())
			}
			if err := f.write(c, nil); err != nil {
				return err
			}
			say(cmd.OutOrStdout(), fmt.Sprintf("Wrote %s. Each fact that you fill in unlocks more checks; then: c2bspec run --config %s", f.path, sys.Quote(f.path)))
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.path, "config", "c", defaultConfig, "the `file` to write")
	flags.StringVar(&f.dialect, "dialect", "", "soap or daraja")
	flags.StringVar(&f.database, "database", "", "the `URL` of the service's test database: postgres://…, mysql://… or sqlite:FILE")
	flags.StringArrayVar(&f.accounts, "account", nil, "an account `number` that the merchant accepts")
	flags.StringVar(&f.shortCode, "short-code", "", "the merchant's own short `code`")
	flags.StringArrayVar(&f.allowHosts, "allow-host", nil, "a `host` other than loopback that may be sent test payments, or that has the database")
	flags.StringVarP(&f.out, "out", "o", "c2bspec-out", "the `folder` for the list of TransIDs")
	flags.DurationVar(&f.wait, "wait", 0, "how long to wait for a service that is still starting")
	return cmd
}

func (f *initFlags) config() (*config.Config, error) {
	if f.database != "" && (len(f.urls) == 0 || len(f.accounts) == 0) {
		return nil, errors.New("--database finds the books by paying, so it needs the URLs and an account:\n" +
			"c2bspec init --database URL --account A --short-code N VALIDATION_URL CONFIRMATION_URL")
	}
	if len(f.urls) == 0 {
		f.urls = []string{"http://127.0.0.1:8080/validate", "http://127.0.0.1:8080/confirm"}
	}
	c, err := config.ForURLs(f.urls...)
	if err != nil {
		return nil, err
	}
	c.Dialect, c.ShortCode, c.AllowHosts = f.dialect, strings.TrimSpace(f.shortCode), f.allowHosts
	for _, account := range f.accounts {
		c.Accounts.Valid = append(c.Accounts.Valid, strings.TrimSpace(account))
	}
	return c, c.Complete()
}

func (f *initFlags) write(c *config.Config, notes []string) error {
	content, err := config.Template(c, notes)
	if err != nil {
		return err
	}
	return writeNew(f.path, []byte(content), 0o644)
}

func (f *initFlags) findBooks(ctx context.Context, c *config.Config, out io.Writer) error {
	f.database = strings.TrimSpace(f.database)
	database, unset, err := discover.HidePassword(f.database)
	if err != nil {
		return fmt.Errorf("--database: %w", err)
	}
	// Nothing is paid for a config that could not be written.
	if err := writeNew(f.path, nil, 0o644); err != nil {
		return err
	}
	if err := cmp.Or(os.Remove(f.path), os.MkdirAll(f.out, 0o755)); err != nil {
		return err
	}
	list, err := os.OpenFile(filepath.Join(f.out, transIDList), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return fmt.Errorf("cannot write to the output folder: %w", err)
	}
	defer list.Close()
	t, err := target.Open(c, list)
	if err != nil {
		return err
	}
	defer t.Cleanup()
	if t.Console = (plainConsole{out: out}); f.wait > 0 {
		t.Await(ctx, f.wait)
	}
	found, err := discover.Find(ctx, t, f.database)
	if t.IDs.Issued() > 0 {
		defer fmt.Fprintf(out, "The TransIDs to clean up are in %s\n", list.Name())
	}
	if err != nil {
		return err
	}
	c = t.Config
	c.Dialect, c.Accounts.Unknown, c.Ledger = t.Dialect.Name(), found.Unknown, found.Ledger
	c.Ledger.Database = database
	for _, note := range found.Notes {
		say(out, "  "+note)
	}
	notes := found.Notes
	for _, name := range unset {
		notes = append(notes, "Set "+name+" to the database's password.")
	}
	if err := f.write(c, notes); err != nil {
		return err
	}
	if c.Ledger.Query == "" {
		return fmt.Errorf("the books were not found, so %s has no query. Write one there (docs/probes.md), or remove the file and try again", f.path)
	}
	for _, name := range unset {
		fmt.Fprintf(out, "The password is not in the config. Before a run: %s\n", sys.SetVariable(name, "the database password"))
	}
	fmt.Fprintf(out, "Wrote %s. Next: c2bspec run --config %s\n", f.path, sys.Quote(f.path))
	return nil
}

// plainConsole prints the lines that stay, and no progress.
type plainConsole struct {
	target.Silent
	out io.Writer
}

func (c plainConsole) Say(line string) { fmt.Fprintln(c.out, line) }

func existsError(path string) error {
	return fmt.Errorf("%s exists already, and was left as it is", path)
}

// writeNew writes a file, unless that would replace one.
func writeNew(path string, content []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if errors.Is(err, fs.ErrExist) {
		return existsError(path)
	} else if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Close())
}
