package sandboxtest

import (
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
)

func TestSecretsAreFoundInACallThatCannotBeRead(t *testing.T) {
	l := &lab{Target: &target.Target{Oracle: new(oracle.Oracle), Config: new(config.Config)}}
	for _, body := range []string{
		`{'Password': 'cGFzc2tleQ==', 'CallBackURL': 'http://shop.test/callback/hush12345678?key=walnut'}`,
		`"{\"Password\": \"cGFzc2tleQ==\", \"CallBackURL\": \"http://shop.test/callback/hush12345678?key=walnut\"}"`,
		`Password=cGFzc2tleQ%3D%3D&CallBackURL=http%3A%2F%2Fshop.test%2Fcallback%2Fhush12345678%3Fkey%3Dwalnut`,
		`<h:spPassword>cGFzc2tleQ==</h:spPassword><Key>ConfirmationURL</Key> <Value>http://shop.test/callback/hush12345678?a=1&key=walnut</Value>`,
		`&lt;Password&gt;cGFzc2tleQ==&lt;/Password&gt;&lt;Key&gt;ValidationURL&lt;/Key&gt;&lt;Value&gt;http://shop.test/callback?a=1&amp;amp;key=walnut&lt;/Value&gt;`,
	} {
		shown := l.secretsOf(sandbox.Call{Exchange: &transport.Exchange{Request: transport.Request{Body: []byte(body)}}}).Text(body)
		if strings.Contains(shown, "cGFzc2") || strings.Contains(shown, "hush") || strings.Contains(shown, "walnut") || !strings.Contains(shown, "callback") {
			t.Error(shown)
		}
	}
}
