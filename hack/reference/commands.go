package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

func commandPage(root *cobra.Command) *page {
	p := new(page)
	p.paragraph("# Command reference")
	p.paragraph("%s", root.Long)
	p.table("Command", "Does")
	all := below(root)
	for _, c := range all {
		p.row(fmt.Sprintf("[`%s`](%s)", nameOf(c), anchor(nameOf(c))), c.Short)
	}
	for _, c := range all {
		p.paragraph("## %s", nameOf(c))
		p.paragraph("```text\n%s\n```", helpOf(c))
	}
	return p
}

// below lists a command's descendants, each before its own.
func below(c *cobra.Command) (all []*cobra.Command) {
	for _, child := range c.Commands() {
		if child.IsAvailableCommand() {
			all = append(append(all, child), below(child)...)
		}
	}
	return all
}

func nameOf(c *cobra.Command) string { return strings.TrimPrefix(c.CommandPath(), c.Root().Name()+" ") }

// helpOf is what --help prints.
func helpOf(c *cobra.Command) string {
	var text strings.Builder
	c.SetOut(&text)
	c.HelpFunc()(c, nil)
	return strings.TrimSpace(text.String())
}
