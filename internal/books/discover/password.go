package discover

import (
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
)

var (
	variableName = regexp.MustCompile(`^[A-Za-z_]\w*$`)
	secretName   = regexp.MustCompile(`(?i)pass|secret|_pwd?$`)
)

// HidePassword gives a database's URL as a config has it, with ${NAME} for each password. It takes a variable that
// holds the password already, if there is one; unset lists the others, which the user has to set.
func HidePassword(url string) (hidden string, unset []string, err error) {
	u, err := dburl.Parse(url)
	if err != nil {
		return "", nil, err
	}
	const mark = "\x00" // for a $ of ours, while the URL's own are escaped
	hidden = u.Replace(func(written, plain string) string {
		name := holder(written, plain)
		if name == "" {
			for name = "DB_PASSWORD"; os.Getenv(name) != "" || slices.Contains(unset, name); {
				name = "C2BSPEC_" + name
			}
			unset = append(unset, name)
		}
		return mark + "{" + name + "}"
	})
	return strings.NewReplacer("${", "$${", mark, "$").Replace(hidden), unset, nil
}

// holder gives a variable that has one of the values, and by choice one that is named like a password.
func holder(values ...string) (found string) {
	for _, entry := range slices.Sorted(slices.Values(os.Environ())) {
		name, value, _ := strings.Cut(entry, "=")
		// These equal a password such as root or postgres only by chance, and differ for the next user.
		chance := slices.Contains([]string{"USER", "LOGNAME", "USERNAME", "HOSTNAME", "SUDO_USER", "SHLVL", "_"}, name)
		if slices.Contains(values, value) && variableName.MatchString(name) && !chance && (found == "" || secretName.MatchString(name) && !secretName.MatchString(found)) {
			found = name
		}
	}
	return found
}
