package main

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sys"
)

const defaultConfig = "c2bspec.yaml"

// targetFlags are the flags of every command that tests a target.
type targetFlags struct {
	config, out, dialect string
	allowHosts, accounts []string
	shortCode            string
	seed                 uint64
	strict               bool
	wait                 time.Duration

	urls []string
	// loaded is the config, once it has been read.
	loaded *config.Config
	// progress shows the job while it lasts.
	*progress
}

func (f *targetFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVarP(&f.config, "config", "c", "", "the config `file` (default "+defaultConfig+", unless a URL is given)")
	flags.StringVarP(&f.out, "out", "o", "c2bspec-out", "the `folder` for the reports")
	flags.StringVar(&f.dialect, "dialect", "", "soap or daraja; found by itself if not set")
	flags.StringArrayVar(&f.accounts, "account", nil, "an account `number` that the merchant accepts")
	flags.StringVar(&f.shortCode, "short-code", "", "the merchant's own short `code`")
	flags.StringArrayVar(&f.allowHosts, "allow-host", nil, "a `host` other than loopback that may be sent test payments")
	flags.Uint64Var(&f.seed, "seed", 0, "repeats what an earlier run drew by chance")
	flags.BoolVar(&f.strict, "strict", false, "fail on a warning too")
	flags.DurationVar(&f.wait, "wait", 0, "how long to wait for a service that is still starting")
	addVerbose(cmd)
	_ = cmd.RegisterFlagCompletionFunc("dialect", cobra.FixedCompletions([]string{"soap", "daraja"}, cobra.ShellCompDirectiveNoFileComp))
	_ = cmd.MarkFlagFilename("config", "yaml", "yml") // both fail only for a flag that does not exist
}

// job gives the command's job, without its work.
func (f *targetFlags) job(cmd *cobra.Command, urls []string) job {
	for _, url := range urls {
		f.urls = append(f.urls, config.WithScheme(url))
	}
	if !cmd.Flags().Changed("seed") {
		f.seed = 1 + rand.Uint64N(999_999)
	}
	f.progress = newProgress(cmd.OutOrStdout(), isVerbose(cmd))
	j := job{command: cmd.Name(), out: f.out, seed: f.seed, strict: f.strict, wait: f.wait, console: f, config: f.load}
	if _, err := os.Stat(defaultConfig); err == nil && len(urls) > 0 && f.config == "" {
		j.notices = []string{defaultConfig + " is here but was not read, because a URL was given. To use it, leave the URLs out."}
	}
	return j
}

func (f *targetFlags) load() (c *config.Config, err error) {
	switch {
	case len(f.urls) > 0 && f.config != "":
		return nil, errors.New("give URLs or --config, not both")
	case len(f.urls) > 0:
		c, err = config.ForURLs(f.urls...)
	case f.config != "":
		c, err = config.Load(f.config)
	default:
		if _, err := os.Stat(defaultConfig); errors.Is(err, fs.ErrNotExist) {
			return nil, errors.New("there is no target: give its URL, or --config, or write " + defaultConfig + " with `c2bspec init`")
		}
		c, err = config.Load(defaultConfig)
	}
	if err != nil {
		return nil, err
	}
	if f.dialect != "" {
		c.Dialect = f.dialect
	}
	if len(f.accounts) > 0 {
		c.Accounts.Valid = nil
	}
	for _, account := range f.accounts {
		c.Accounts.Valid = append(c.Accounts.Valid, strings.TrimSpace(account))
	}
	if code := strings.TrimSpace(f.shortCode); code != "" && !c2b.IsShortCode(code) {
		return nil, fmt.Errorf("--short-code %q is not a short code, which has 5 to 7 digits", code)
	} else if code != "" {
		c.ShortCode = code
	}
	c.AllowHosts, f.loaded = append(c.AllowHosts, f.allowHosts...), c
	return c, c.Complete()
}

// Again gives a command line for the same target, with the secrets in its URLs masked.
func (f *targetFlags) Again(command string, args ...string) string {
	line := []string{"c2bspec", command}
	for _, url := range f.urls {
		line = append(line, f.loaded.Redactor().URL(url))
	}
	if f.config != "" {
		line = append(line, "--config", f.config)
	}
	if f.dialect != "" {
		line = append(line, "--dialect", f.dialect)
	}
	for _, account := range f.accounts {
		line = append(line, "--account", account)
	}
	if f.shortCode != "" {
		line = append(line, "--short-code", f.shortCode)
	}
	for _, host := range f.allowHosts {
		line = append(line, "--allow-host", host)
	}
	return sys.Quote(append(line, args...)...)
}

// runJob runs a job, shows its report, and gives its verdict as an exit status.
func (f *targetFlags) runJob(cmd *cobra.Command, j job) error {
	report, err := f.showJob(cmd, j)
	if err != nil {
		return err
	}
	return verdictStatus(report)
}

func (f *targetFlags) showJob(cmd *cobra.Command, j job) (*check.Report, error) {
	report, err := j.run(cmd.Context())
	f.Close()
	if report == nil {
		return nil, err
	}
	if err := errors.Join(err, show(cmd, report)); err != nil {
		return nil, err
	}
	if report.TransIDs > 0 {
		fmt.Fprintf(cmd.OutOrStdout(), "Report: %s\nThe TransIDs to clean up are in %s\n", filepath.Join(j.out, "report.html"), filepath.Join(j.out, transIDList))
	}
	return report, nil
}

func verdictStatus(report *check.Report) error {
	switch report.Verdict {
	case check.VerdictPass:
		return nil
	case check.VerdictFail:
		return targetFailed
	}
	return couldNotRun
}
