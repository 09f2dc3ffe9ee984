package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/corpus"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
)

func corpusCommand() *cobra.Command {
	var dir string
	cmd := &cobra.Command{
		Use:     "corpus",
		Short:   "Look after the fuzzer's corpus",
		Example: "  c2bspec corpus stats\n  c2bspec corpus import callbacks.log\n  c2bspec corpus merge corpus-0 corpus-1 --corpus c2bspec-corpus",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.PersistentFlags().StringVar(&dir, "corpus", defaultCorpus, "the corpus `folder`")
	add := func(use, short, example string, args cobra.PositionalArgs, open func(string) (*corpusfile.Folder, error), run corpusAction) {
		cmd.AddCommand(&cobra.Command{Use: use, Short: short, Example: "  c2bspec corpus " + example, Args: args,
			RunE: func(cmd *cobra.Command, args []string) error {
				if len(args) == 1 && cmd.Name() != "merge" && cmd.Name() != "export" {
					dir = args[0]
				}
				c, err := open(dir)
				if err != nil {
					return err
				}
				lines, err := run(c, args)
				for _, line := range append(c.Damaged, lines...) {
					fmt.Fprintln(cmd.OutOrStdout(), text.Printable(line))
				}
				return err
			}})
	}
	add("stats [FOLDER]", "Count the inputs, and list the findings", "stats", cobra.MaximumNArgs(1), corpusfile.Open, corpusStats)
	add("merge FOLDER...", "Add the inputs and findings of other folders to the corpus", "merge shard-* --corpus c2bspec-corpus",
		cobra.MinimumNArgs(1), corpusfile.Create, corpusMerge)
	add("minimize [FOLDER]", "Keep only the smallest input of each behaviour, and every finding", "minimize", cobra.MaximumNArgs(1), corpusfile.Open, corpusMinimize)
	add("export FOLDER", "Write the corpus in Go's fuzz format, for c2bspec.Fuzz", "export testdata/fuzz/FuzzCallbacks", cobra.ExactArgs(1), corpusfile.Open, corpusExport)
	cmd.AddCommand(corpusImportCommand(&dir))
	return cmd
}

// corpusAction gives the lines to print.
type corpusAction func(c *corpusfile.Folder, args []string) ([]string, error)

func corpusStats(c *corpusfile.Folder, _ []string) ([]string, error) {
	behaviours, byShard := map[string]bool{}, map[string]int64{}
	for _, e := range c.Entries {
		behaviours[e.Dialect+e.Behaviour] = true
	}
	var requests int64
	for _, p := range c.Progress {
		requests += max(0, p.Requests-byShard[p.Dialect+p.Shard])
		byShard[p.Dialect+p.Shard] = max(p.Requests, byShard[p.Dialect+p.Shard])
	}
	lines := []string{fmt.Sprintf("%s with %s, %s, from %d requests",
		text.Count(len(c.Entries), "input"), text.Count(len(behaviours), "behaviour"), text.Count(len(c.Findings), "finding"), requests)}
	for _, f := range c.Findings {
		lines = append(lines, fmt.Sprintf("%s  %-6s  %-22s  %s", f.Key(), f.Dialect, f.Symptom, f.Input.String()))
	}
	return lines, nil
}

func corpusMerge(folder *corpusfile.Folder, dirs []string) (lines []string, err error) {
	c, err := corpus.Open(folder.Dir)
	if err != nil {
		return nil, err
	}
	for _, dir := range dirs {
		other, err := corpus.Open(dir)
		if err != nil {
			return lines, err
		}
		added, err := c.Merge(other)
		if lines = append(lines, other.Damaged()...); err != nil {
			return lines, err
		}
		lines = append(lines, fmt.Sprintf("Added %s from %s to %s.", text.Count(added, "file"), dir, folder.Dir))
	}
	return lines, nil
}

func corpusMinimize(folder *corpusfile.Folder, _ []string) ([]string, error) {
	c, err := corpus.Open(folder.Dir)
	if err != nil {
		return nil, err
	}
	removed, err := c.Minimize()
	return []string{fmt.Sprintf("Removed %s, and kept %d.", text.Count(removed, "input"), c.Inputs())}, err
}

func corpusExport(c *corpusfile.Folder, args []string) ([]string, error) {
	inputs := map[string]corpusfile.Input{}
	for _, e := range c.Entries {
		inputs["input-"+e.Key()] = e.Input
	}
	for _, f := range c.Findings {
		inputs["finding-"+f.Key()] = f.Input
	}
	if err := os.MkdirAll(args[0], 0o755); err != nil {
		return nil, err
	}
	for name, in := range inputs {
		if err := sys.WriteFile(filepath.Join(args[0], name), generate.ToNative(in).File(), 0o644); err != nil {
			return nil, err
		}
	}
	return []string{fmt.Sprintf("Wrote %s to %s.", text.Count(len(inputs), "file"), args[0])}, nil
}
