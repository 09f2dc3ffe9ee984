package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func plainValidation(dialectName string) transport.Request {
	facts := oracle.FactsOf(&config.Config{Accounts: config.Accounts{Valid: []string{"ACC-1001"}}})
	return target.DialectNamed(dialectName).Write(facts.Payment("ZT00000001", time.Now()).Message(c2b.Validation), dialect.Plain)
}

// nginx answers with a valid result whose ThirdPartyTransID differs each time.
func (u *user) nginx() string {
	port := u.freePort()
	u.write("nginx.conf", `daemon off; worker_processes 1; pid nginx.pid; events {}
http {
  access_log off; keepalive_requests 1000000000;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  server {
    listen 127.0.0.1:`+port+`; default_type "text/xml; charset=utf-8";
    return 200 '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><c:C2BPaymentValidationResult xmlns:c="http://cps.huawei.com/cpsinterface/c2bpayment"><ResultCode>0</ResultCode><ResultDesc>Accepted</ResultDesc><ThirdPartyTransID>$request_id</ThirdPartyTransID></c:C2BPaymentValidationResult></s:Body></s:Envelope>';
  }
}`)
	u.background(u.command("nginx", "-p", u.dir, "-c", "nginx.conf", "-e", "stderr"))
	url := "http://127.0.0.1:" + port + "/validate"
	u.eventually("nginx", func() bool {
		status, _ := call(http.MethodGet, url, "")
		return status == http.StatusOK
	})
	return url
}

func BenchmarkLoadBesideVegetaAndWrk(b *testing.B) {
	u := newUser(b)
	url, req := u.nginx(), plainValidation("soap")
	u.write("body.xml", string(req.Body))
	u.write("targets", "POST "+url+"\nContent-Type: text/xml\n@body.xml\n")
	u.write("post.lua", `wrk.method = "POST"; wrk.headers["Content-Type"] = "text/xml"; wrk.body = io.open("body.xml"):read("*a")`)
	var ours, vegeta, wrk []float64
	for range 5 {
		u.run("load", url, "--rate", "max", "--duration", "4s", "--connections", "32").expect(0, "0 invalid, 0 errors")
		ours = append(ours, u.report().Load.Rate)

		// vegeta writes its results to a file, and they are counted once the clock has stopped.
		u.finish(u.command("vegeta", "attack", "-targets=targets", "-rate=0", "-workers=32", "-max-workers=32", "-duration=4s", "-output=results")).expect(0)
		var summary struct{ Throughput float64 }
		u.check(json.Unmarshal([]byte(u.finish(u.command("vegeta", "report", "-type=json", "results")).expect(0).output), &summary))
		vegeta = append(vegeta, summary.Throughput)

		printed := u.finish(u.command("wrk", "-t1", "-c32", "-d4s", "-s", "post.lua", url)).expect(0).output
		rate, err := strconv.ParseFloat(regexp.MustCompile(`Requests/sec:\s*(\S+)`).FindStringSubmatch(printed)[1], 64)
		u.check(err)
		wrk = append(wrk, rate)
	}
	b.ReportMetric(median(ours), "req/s")
	b.ReportMetric(median(ours)/median(vegeta), "×vegeta")
	b.ReportMetric(median(ours)/median(wrk), "×wrk")
}

// peak gives the most memory that a command held. The kernel's own figure for a child starts at its parent's.
func (u *user) peak(args ...string) (mb float64) {
	cmd := u.command(binary, args...)
	u.check(cmd.Start())
	done, highWater := make(chan error), regexp.MustCompile(`VmHWM:\s*(\d+)`)
	go func() { done <- cmd.Wait() }()
	for {
		select {
		case err := <-done:
			if err != nil && !errors.As(err, new(*exec.ExitError)) {
				u.Fatal(err)
			}
			return mb
		case <-time.After(10 * time.Millisecond):
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
			if match := highWater.FindSubmatch(status); match != nil {
				kB, _ := strconv.ParseFloat(string(match[1]), 64)
				mb = kB / 1024
			}
		}
	}
}

func BenchmarkMemoryAtTenTimesTheLength(b *testing.B) {
	u := newUser(b)
	url := u.nginx()
	b.ReportMetric(u.peak("load", url, "--rate", "max", "--duration", "30s")/u.peak("load", url, "--rate", "max", "--duration", "3s"), "×load")
	u.fuzzTarget("soap")
	b.ReportMetric(u.peak("fuzz", "--corpus", "long", "--duration", "50s")/u.peak("fuzz", "--corpus", "short", "--duration", "5s"), "×fuzz")
}

func BenchmarkMemoryUnderHostileTargets(b *testing.B) {
	u, most := newUser(b), 0.0
	for _, act := range hostilities {
		for _, args := range [][]string{{"run"}, {"fuzz", "--duration", "1s", "--workers", "64"}, {"load", "--duration", "1s", "--rate", "2000"}} {
			u.target(u.hostile(act, 4, new(atomic.Int64)), "soap", "budget: {deadline: 400ms}")
			most = max(most, u.peak(args...))
		}
	}
	b.ReportMetric(most, "MB")
}

func BenchmarkWholeRun(b *testing.B) {
	for _, dialect := range dialects {
		u := newUser(b)
		url, _ := u.start("merchant", "--listen", ":0")
		seconds := func(settle time.Duration) (all []float64) {
			u.write("c2bspec.yaml", merchant.Config(url, dialect, settle))
			for range 5 {
				start := time.Now()
				u.run("run").expect(0)
				all = append(all, time.Since(start).Seconds())
			}
			return all
		}
		b.ReportMetric(median(seconds(100*time.Millisecond)), "s-"+dialect)
		b.ReportMetric(median(seconds(time.Second)), "settles-"+dialect)
	}
}

func BenchmarkRaceDetection(b *testing.B) {
	for _, fault := range []string{"race", "rare-race"} {
		u, caught := newUser(b), 0
		u.fuzzTarget("soap", fault)
		for range 100 {
			caught += u.run("run", "--only", "idempotency/concurrent-confirmation").status % 2
		}
		b.ReportMetric(float64(caught), "%-"+fault)
	}
}

// BenchmarkFuzzBesidePlainPosts measures with the probe of the rows alone, and with all four probes.
func BenchmarkFuzzBesidePlainPosts(b *testing.B) {
	optional := regexp.MustCompile(`(?m)^  (count|balance|effects)_url:.*\n`)
	for _, dialect := range dialects {
		ratios := map[string][]float64{}
		for range 3 {
			for _, probes := range []string{"rows", "all"} {
				u := newUser(b)
				url, _ := u.start("merchant", "--listen", ":0")
				config := merchant.Config(url, dialect, quickSettle)
				if probes == "rows" {
					config = optional.ReplaceAllString(config, "")
				}
				u.write("c2bspec.yaml", config)
				before := plainPosts(url+"/validate", plainValidation(dialect))
				u.run("fuzz", "--duration", "30s").expect(0)
				ratios[probes] = append(ratios[probes], 2*u.report().Fuzz.Rate/(before+plainPosts(url+"/validate", plainValidation(dialect))))
			}
		}
		for probes, each := range ratios {
			b.Logf("%s, %s: %.2f", dialect, probes, each)
			b.ReportMetric(median(each), "×plain-"+dialect+"-"+probes)
		}
	}
}

// plainPosts gives the rate of net/http's client with one fixed body, and as many workers as the fuzzer has.
func plainPosts(url string, req transport.Request) float64 {
	const duration = 3 * time.Second
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 4, DialContext: new(net.Dialer).DialContext}}
	var sent atomic.Int64
	var workers sync.WaitGroup
	for range 4 {
		workers.Go(func() {
			for start := time.Now(); time.Since(start) < duration; {
				if resp, err := client.Post(url, req.Header.Get("Content-Type"), strings.NewReader(string(req.Body))); err == nil {
					_, _ = io.Copy(io.Discard, resp.Body)
					resp.Body.Close()
					sent.Add(1)
				}
			}
		})
	}
	workers.Wait()
	return float64(sent.Load()) / duration.Seconds()
}

func BenchmarkFuzzFalseAlarms(b *testing.B) {
	for _, dialect := range dialects {
		u := newUser(b)
		u.fuzzTarget(dialect)
		u.fuzz(500_000, "--duration", "1h").expect(0)
		b.ReportMetric(float64(len(u.report().Findings)), "findings-"+dialect)
	}
}
