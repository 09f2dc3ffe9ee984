package sys

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// cmdSyntax is what cmd.exe acts on in a command line.
const cmdSyntax = "\"%!^&|<>\r\n"

// runTree runs a program so that the end of its context ends its children too.
func runTree(cmd *exec.Cmd) error {
	if isBatchFile(cmd.Path) && slices.ContainsFunc(cmd.Args[1:], func(arg string) bool { return strings.ContainsAny(arg, cmdSyntax) }) {
		return fmt.Errorf(`%s is a batch file, and cmd.exe would take a part of its arguments for a command (a line break, or one of " %% ! ^ & | < >): name the program that it starts instead`, cmd.Args[0])
	}
	// What a hook leaves running, such as a database that it has started again, has to live on.
	job, err := NewJob(false)
	if err != nil {
		return err
	}
	defer job.Close()
	cmd.Cancel = job.Kill
	if err := job.Start(cmd); err != nil {
		return err
	}
	return cmd.Wait()
}

// isBatchFile knows the files that Windows hands to cmd.exe, whose rules for quotes differ from a program's.
func isBatchFile(path string) bool {
	if found, err := exec.LookPath(path); err == nil {
		path = found // with its extension
	}
	return slices.Contains([]string{".bat", ".cmd"}, strings.ToLower(filepath.Ext(path)))
}
