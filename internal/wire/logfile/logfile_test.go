package logfile

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/soap"
)

var (
	message = c2b.Payment{
		Type: c2b.PayBill, TransID: "UCE7H2K9QA", Amount: 150_00, ShortCode: "888111", Account: `a/{b}\n "c"`,
		MSISDN: "254700731942", Names: c2b.Names("Zoë", "", "Ng'eno"),
	}.Message(c2b.Confirmation)
	object   = written(daraja.Dialect{}, dialect.Plain)
	envelope = written(soap.Dialect{}, dialect.Plain)
)

func written(d dialect.Dialect, form dialect.Form) string { return string(d.Write(message, form).Body) }

func quoted(s string) string {
	data, _ := json.Marshal(s)
	return string(data)
}

func phpQuoted(s string) string {
	return strings.NewReplacer(`\u003c`, "<", `\u003e`, ">", "/", `\/`, "ë", `\u00eb`).Replace(quoted(s))
}

func readAll(t testing.TB, log string) (items []Item) {
	t.Helper()
	for item, err := range Read(t.Context(), strings.NewReader(log)) {
		if err != nil {
			t.Fatal(err)
		}
		items = append(items, item)
	}
	return items
}

// loggers gives ways in which a body ends up in a log.
func loggers() map[string]func(string) string {
	return map[string]func(string) string{
		"bare":         func(s string) string { return s },
		"prefix":       func(s string) string { return `[09:15] local.INFO: a 5" {id} (x) <b> ` + s + " [] []" },
		"string":       func(s string) string { return `INFO {"body":` + quoted(s) + "}" },
		"PHP string":   func(s string) string { return `INFO {"body":` + phpQuoted(s) + "}" },
		"line breaks":  func(s string) string { return strings.ReplaceAll(phpQuoted(s), `\r\n`, "\r\n") },
		"twice quoted": func(s string) string { return `{"log":` + quoted(`{"msg":`+quoted("got "+s)+"}") + "}" },
		"CSV":          func(s string) string { return `7,"` + strings.ReplaceAll(s, `"`, `""`) + `",done` },
		"nginx":        strings.NewReplacer(`"`, `\x22`, `\`, `\x5C`, "ë", `\xC3\xAB`, "\n", `\x0A`, "\r", `\x0D`).Replace,
	}
}

func TestUndoesWhatLoggersDo(t *testing.T) {
	bodies := []string{
		object, envelope, written(daraja.Dialect{}, dialect.Indented), written(daraja.Dialect{}, dialect.KeysReversed),
		written(soap.Dialect{}, dialect.GuideShape), written(soap.Dialect{}, dialect.DefaultNamespace|dialect.Indented),
	}
	for name, logger := range loggers() {
		for _, body := range bodies {
			items := readAll(t, logger(body)+"\n"+logger(body))
			items = slices.DeleteFunc(items, func(item Item) bool { return item.Kind == Other })
			if len(items) != 2 {
				t.Fatalf("%s: %d items in %s", name, len(items), logger(body))
			}
			for _, item := range items {
				if item.Kind != Callback || item.Op != c2b.Confirmation || string(item.Body) != strings.TrimSpace(body) {
					t.Errorf("%s: %s\n%s\nwant %s", name, item.Kind, item.Body, body)
				}
			}
		}
	}
}

func TestReadsDumpsAndNulls(t *testing.T) {
	const want = `{"TransID":"A1","TransAmount":"5.00","MSISDN":"","FirstName":"Ng'eno (2)","LastName":""}`
	for _, dump := range []string{
		`INFO {"TransID":"A1","TransAmount":"5.00","MSISDN":null,"FirstName":"Ng'eno (2)","LastName":null}`,
		"array (\n  'TransID' => 'A1',\n  'TransAmount' => '5.00',\n  'MSISDN' => NULL,\n  'FirstName' => 'Ng\\'eno (2)',\n  'LastName' => '',\n)",
		"Array\n(\n    [TransID] => A1\n    [TransAmount] => 5.00\n    [MSISDN] => \n    [FirstName] => Ng'eno (2)\n    [LastName] =>\n)",
		`{'TransID': 'A1', 'TransAmount': '5.00', 'MSISDN': None, 'FirstName': "Ng'eno (2)", 'LastName': ''}`,
		"{\n  TransID: 'A1',\n  TransAmount: '5.00',\n  MSISDN: '',\n  FirstName: \"Ng'eno (2)\",\n  LastName: ''\n}",
		"{\n  TransID: \x1b[32m'A1'\x1b[39m,\n  TransAmount: \x1b[32m'5.00'\x1b[39m,\n  MSISDN: \x1b[1mnull\x1b[22m,\n  FirstName: \x1b[32m\"Ng'eno (2)\"\x1b[39m,\n  LastName: \x1b[32m''\x1b[39m\n}",
		"Array  \n(      \n    [TransID] => A1   \n    [TransAmount] => 5.00 \n    [MSISDN] =>    \n    [FirstName] => Ng'eno (2)  \n    [LastName] =>  \n)  ",
		`{"TransID"=>"A1", "TransAmount"=>"5.00", "MSISDN"=>nil, "FirstName"=>"Ng'eno (2)", "LastName"=>""}`,
	} {
		items := readAll(t, dump)
		if got := items[len(items)-1]; string(got.Body) != want || got.Op != c2b.Validation {
			t.Errorf("%s\ngave %s", dump, got.Body)
		}
	}
}

func TestAPrintedValueKeepsItsOwnSpace(t *testing.T) {
	const want = `{"TransID":"A1","BillRefNumber":"plot 83 "}`
	if items := readAll(t, "(\n    [TransID] => A1\n    [BillRefNumber] => plot 83 \n)"); len(items) != 1 || string(items[0].Body) != want {
		t.Errorf("%+v", items)
	}
}

func TestSaysWhatEachLineIs(t *testing.T) {
	lines := []struct {
		text string
		kind Kind
	}{
		{"started", Other},
		{object[:100], Damaged},
		{object, Callback},
		{envelope[:len(envelope)-30], Damaged},
		{envelope, Callback},
		{quoted(object)[:100], Damaged},
		{`{"TransID":"A1","payload":` + object + "}", Callback},
		{`booked {"TransID":"A1","TransAmount":"5.00"}`, Partial},
		{`{"ResultCode":0,"ResultDesc":"ok"}`, Reply},
		{string(soap.Dialect{}.WriteReply(c2b.Validation, c2b.Accepted).Body), Reply},
		{`{"Body":{"stkCallback":{"CheckoutRequestID":"ws_CO_1","ResultCode":0}}}`, STK},
		{`{"Result":{"ResultCode":0,"ConversationID":"AG_1"}}`, Other},
		{strings.Replace(object, "Zoë", strings.Repeat("a", maxMessage/2), 1), Callback},
		{strings.Replace(object, "Zoë", strings.Repeat("a", maxMessage), 1), Damaged},
		{strings.TrimSuffix(object, "}") + ",}", Damaged},
	}
	for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
		var log string
		var got, want []string
		for i, line := range lines {
			log += line.text + end + " ]," + end
			want = append(want, fmt.Sprint(2*i+1, line.kind))
		}
		for _, item := range readAll(t, log) {
			got = append(got, fmt.Sprint(item.Line, item.Kind))
		}
		if !slices.Equal(got, want) {
			t.Errorf("with %q:\n%q\nwant %q", end, got, want)
		}
	}
}

func TestReadsEncodings(t *testing.T) {
	log := "café\r\n" + object + "\r\n"
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, log)
	_ = w.Close()
	files := map[string]bool{packed.String(): false}
	for _, e := range []encoding.Encoding{
		unicode.UTF8BOM, charmap.Windows1252, utf32.UTF32(utf32.BigEndian, utf32.UseBOM), utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		file, _ := e.NewEncoder().String(log)
		files[file] = e == charmap.Windows1252
	}
	for file, legacy := range files {
		if items := readAll(t, file); len(items) != 2 || string(items[1].Body) != object || items[1].Line != 2 || items[1].Legacy != legacy {
			t.Errorf("%q gave %+v", file[:8], items)
		}
	}
}

func TestReadsALogWhoseEncodingChanges(t *testing.T) {
	body := strings.Replace(object, "Zoë", "Zoë’ 上😀", 1)
	line := "上海 " + body + "\r\n"
	wide := func(order unicode.Endianness, mark unicode.BOMPolicy, s string) string {
		encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(s)
		return encoded
	}
	appended := wide(unicode.LittleEndian, unicode.IgnoreBOM, "INFO "+line)
	begun := wide(unicode.LittleEndian, unicode.UseBOM, line)
	for name, c := range map[string]struct {
		log   string
		lines []int
	}{
		"UTF-16 after UTF-8":         {line + appended + appended, []int{1, 2, 3}},
		"with no line end before it": {body + appended + appended, []int{1, 1, 2}},
		"UTF-8 after UTF-16":         {begun + line + line, []int{1, 2, 3}},
		"a short line between":       {begun + "odd\r\n" + appended + line, []int{1, 3, 4}},
		"joined files":               {line + begun + wide(unicode.BigEndian, unicode.UseBOM, line+line) + "\uFEFF" + line, []int{1, 2, 3, 4, 5}},
		"binary data":                {line + "a\x00b\x00c\n" + line + "\xff\xfe\n" + line, []int{1, 3, 5}},
		"zeros after a truncation":   {strings.Repeat("\x00", 9001) + line + line, []int{1, 2}},
	} {
		for _, source := range []io.Reader{strings.NewReader(c.log), iotest.HalfReader(strings.NewReader(c.log)), iotest.OneByteReader(strings.NewReader(c.log))} {
			var lines []int
			for item, err := range Read(t.Context(), source) {
				if err != nil || item.Kind != Other && string(item.Body) != body {
					t.Errorf("%s: %s %q, %v", name, item.Kind, item.Body, err)
				} else if item.Kind == Callback {
					lines = append(lines, item.Line)
				}
			}
			if !slices.Equal(lines, c.lines) {
				t.Errorf("%s: callbacks on lines %v, want %v", name, lines, c.lines)
			}
		}
	}
}

func TestReadsOneLineLongerThanItsBuffer(t *testing.T) {
	const n = 3000
	items := readAll(t, `{"data":[`+strings.Repeat(object+",", n-1)+object+"]}")
	if len(items) != n || items[n-1].Earlier != n-1 || slices.ContainsFunc(items, func(item Item) bool { return string(item.Body) != object }) {
		t.Errorf("%d items", len(items))
	}
}

func TestGivesWhatCameBeforeAnError(t *testing.T) {
	broken := errors.New("the disk failed")
	var got []any
	for item, err := range Read(t.Context(), io.MultiReader(strings.NewReader(object), iotest.ErrReader(broken))) {
		got = append(got, item.Kind, err)
	}
	if want := []any{Callback, nil, Other, broken}; !slices.Equal(got, want) {
		t.Error(got)
	}
}

func TestStopsWhenInterrupted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last error
	for _, last = range Read(ctx, strings.NewReader(strings.Repeat(object, 3000))) {
		cancel()
	}
	if last == nil {
		t.Error("it read to the end")
	}
}

func TestListsFewLinesAndCountsAll(t *testing.T) {
	var p PassedOver
	p.Add(Item{Line: 1, LastLine: 2}, "a reply")
	p.Add(Item{Line: 2, LastLine: 3}, "a reply")
	for line := 10; line < 100; line += 2 {
		p.Add(Item{Line: line, LastLine: line}, "a reply")
	}
	if got := p.Lines(); len(got) != 1 || !strings.HasPrefix(got[0], "passed over 48 lines with a reply: lines 1-3, 10, 12,") || !strings.HasSuffix(got[0], "46 and 26 more") {
		t.Error(got)
	}
}

// FuzzRead holds that no line before a callback can hide it.
func FuzzRead(f *testing.F) {
	for _, logger := range loggers() {
		f.Add(logger(object))
		f.Add(logger(envelope))
	}
	f.Add("a\x00b\x00c\x00d\x00")
	f.Add("\n\xfe\xff\xd8\x3d\xde")
	f.Add("array (\n 'TransID' => 'A',\n)")
	f.Fuzz(func(t *testing.T, log string) {
		var last Item
		for _, item := range readAll(t, "log:"+log+"\n"+envelope) {
			if item.Line < last.LastLine || item.LastLine < item.Line || !utf8.Valid(item.Body) || item.Kind == Callback && item.Dialect == nil {
				t.Errorf("%+v after %+v", item, last)
			}
			last = item
		}
		if last.Kind != Callback || string(last.Body) != envelope {
			t.Errorf("the last item is %s: %s", last.Kind, last.Body)
		}
	})
}
