// Command c2bspec tests M-Pesa C2B integrations. See `c2bspec --help`.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
)

// exitStatus ends the program with nothing more to say.
type exitStatus int

const (
	targetFailed exitStatus = 1
	couldNotRun  exitStatus = 2
)

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the program at once
	os.Exit(execute(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	// Any command may print a target's text, and a CI system obeys what it finds in a job's log.
	stdout, stderr = text.Console(stdout), text.Console(stderr)
	root := rootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if status, ok := errors.AsType[exitStatus](err); ok || err == nil {
		return int(status)
	}
	say(stderr, "c2bspec: "+err.Error())
	return int(couldNotRun)
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "c2bspec",
		Short: "Find out whether an M-Pesa C2B integration will lose or double money",
		Long: `c2bspec plays the M-Pesa Broker against a PayBill or Buy Goods integration, in SOAP or Daraja JSON, and
finds out whether it will lose or double money. It contacts only loopback, unless you name another host.

Exit status: 0 passed, warnings allowed; 1 the target failed; 2 could not run.`,
		Example: `  c2bspec demo
  c2bspec run http://127.0.0.1:8080/validate http://127.0.0.1:8080/confirm`,
		Version:       sys.Version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w (see `%s --help`)", err, cmd.CommandPath())
	})
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("Test a target", initCommand(), runCommand(), loadCommand(), fuzzCommand(), replayCommand(), certifyCommand())
	group("Read and gate", listCommand(), explainCommand(), lintCommand(), reportCommand(), baselineCommand(), corpusCommand(), keygenCommand(), verifyCommand())
	group("Play M-Pesa or a merchant", demoCommand(), brokerCommand(), registerCommand(), payCommand(), resendCommand(), merchantCommand())
	addVersion(root)
	acceptSeconds(root)
	return root
}
