<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="c2bspec certify" tests="99" failures="1" errors="0" time="1.540">
  <testsuite name="reply" tests="8" failures="0" errors="0" skipped="0">
    <testcase name="reply/status" classname="c2bspec.reply" time="0.009"></testcase>
    <testcase name="reply/status-200" classname="c2bspec.reply" time="0.000"></testcase>
    <testcase name="reply/well-formed" classname="c2bspec.reply" time="0.000"></testcase>
    <testcase name="reply/nothing-else" classname="c2bspec.reply" time="0.000"></testcase>
    <testcase name="reply/schema" classname="c2bspec.reply" time="0.000"></testcase>
    <testcase name="reply/escapes" classname="c2bspec.reply" time="0.015"></testcase>
    <testcase name="reply/content-type" classname="c2bspec.reply" time="0.000"></testcase>
    <testcase name="reply/own-trans-id" classname="c2bspec.reply" time="0.003"></testcase>
  </testsuite>
  <testsuite name="validation" tests="13" failures="0" errors="0" skipped="0">
    <testcase name="validation/good-payment" classname="c2bspec.validation" time="0.001"></testcase>
    <testcase name="validation/amount-at-limits" classname="c2bspec.validation" time="0.003"></testcase>
    <testcase name="validation/blocked-msisdn" classname="c2bspec.validation" time="0.001"></testcase>
    <testcase name="validation/unknown-account" classname="c2bspec.validation" time="0.003"></testcase>
    <testcase name="validation/amount-outside-limits" classname="c2bspec.validation" time="0.003"></testcase>
    <testcase name="validation/blocked-name" classname="c2bspec.validation" time="0.002"></testcase>
    <testcase name="validation/blocked-short-code" classname="c2bspec.validation" time="0.002"></testcase>
    <testcase name="validation/true-cause" classname="c2bspec.validation" time="0.000"></testcase>
    <testcase name="validation/specific-code" classname="c2bspec.validation" time="0.000"></testcase>
    <testcase name="validation/description" classname="c2bspec.validation" time="0.000"></testcase>
    <testcase name="validation/account-case" classname="c2bspec.validation" time="0.003"></testcase>
    <testcase name="validation/account-spaces" classname="c2bspec.validation" time="0.002"></testcase>
    <testcase name="validation/foreign-short-code" classname="c2bspec.validation" time="0.001"></testcase>
  </testsuite>
  <testsuite name="confirmation" tests="8" failures="0" errors="0" skipped="0">
    <testcase name="confirmation/after-validation" classname="c2bspec.confirmation" time="0.001"></testcase>
    <testcase name="confirmation/without-validation" classname="c2bspec.confirmation" time="0.001"></testcase>
    <testcase name="confirmation/third-party-id" classname="c2bspec.confirmation" time="0.004"></testcase>
    <testcase name="confirmation/buy-goods" classname="c2bspec.confirmation" time="0.002"></testcase>
    <testcase name="confirmation/business-payer" classname="c2bspec.confirmation" time="0.001"></testcase>
    <testcase name="confirmation/unknown-account" classname="c2bspec.confirmation" time="0.001"></testcase>
    <testcase name="confirmation/other-short-codes" classname="c2bspec.confirmation" time="0.001"></testcase>
    <testcase name="confirmation/result-code" classname="c2bspec.confirmation" time="0.000"></testcase>
  </testsuite>
  <testsuite name="wire" tests="21" failures="1" errors="0" skipped="0">
    <testcase name="wire/indentation" classname="c2bspec.wire" time="0.002"></testcase>
    <testcase name="wire/escapes" classname="c2bspec.wire" time="0.003"></testcase>
    <testcase name="wire/key-order" classname="c2bspec.wire" time="0.001"></testcase>
    <testcase name="wire/blank-fields-absent" classname="c2bspec.wire" time="0.010"></testcase>
    <testcase name="wire/whole-amount" classname="c2bspec.wire" time="0.003"></testcase>
    <testcase name="wire/name-count" classname="c2bspec.wire" time="0.006"></testcase>
    <testcase name="wire/name-order" classname="c2bspec.wire" time="0.003"></testcase>
    <testcase name="wire/name-empty" classname="c2bspec.wire" time="0.004"></testcase>
    <testcase name="wire/name-apostrophe" classname="c2bspec.wire" time="0.002"></testcase>
    <testcase name="wire/name-accents" classname="c2bspec.wire" time="0.001"></testcase>
    <testcase name="wire/name-ampersand" classname="c2bspec.wire" time="0.001">
      <failure message="A payment is accepted and booked when a name has &amp; or &lt;.">FAIL  wire/name-ampersand                                      MUST · field&#xA;      rule      A payment is accepted and booked when a name has &amp; or &lt;.&#xA;      risk      A good payment is cancelled, or paid and never booked.&#xA;      expected  1 booking of KES 150.00 for ZT2LBEZ29V&#xA;      found     no booking, though the confirmation was acknowledged&#xA;      before    POST http://127.0.0.1:8080/validate: HTTP 200 after 0.377 ms&#xA;      sent      POST http://127.0.0.1:8080/confirm&#xA;                {&#34;TransactionType&#34;:&#34;Pay Bill&#34;,&#34;TransID&#34;:&#34;ZT2LBEZ29V&#34;,&#34;TransTime&#34;:&#34;20261221091304&#34;,&#34;TransAmount&#34;:&#34;150.00&#34;,&#34;BusinessShortCode&#34;:&#34;600638&#34;,&#34;BillRefNumber&#34;:&#34;ACC-1001&#34;,&#34;InvoiceNumber&#34;:&#34;&#34;,&#34;OrgAccountBalance&#34;:&#34;480.50&#34;,&#34;ThirdPartyTransID&#34;:&#34;R-ZT2LBEZ29V&#34;,&#34;MSISDN&#34;:&#34;254700000001&#34;,&#34;FirstName&#34;:&#34;Baraka &amp; Sons&#34;,&#34;MiddleName&#34;:&#34;&lt;Nakuru&gt;&#34;,&#34;LastName&#34;:&#34;A&amp;B&#34;}&#xA;      got       HTTP 200 after 0.48 ms&#xA;                {&#34;ResultCode&#34;:&#34;0&#34;,&#34;ResultDesc&#34;:&#34;Received ZT2LBEZ29V&#34;}&#xA;      fix       Do not unescape the body before you parse it.&#xA;      again     c2bspec run --only wire/name-ampersand --seed 321906&#xA;</failure>
    </testcase>
    <testcase name="wire/name-four-byte" classname="c2bspec.wire" time="0.001"></testcase>
    <testcase name="wire/name-length" classname="c2bspec.wire" time="0.001"></testcase>
    <testcase name="wire/msisdn-plain" classname="c2bspec.wire" time="0.003"></testcase>
    <testcase name="wire/msisdn-hashed" classname="c2bspec.wire" time="0.001"></testcase>
    <testcase name="wire/msisdn-masked" classname="c2bspec.wire" time="0.002"></testcase>
    <testcase name="wire/times" classname="c2bspec.wire" time="0.004"></testcase>
    <testcase name="wire/bom" classname="c2bspec.wire" time="0.001"></testcase>
    <testcase name="wire/chunked" classname="c2bspec.wire" time="0.004"></testcase>
    <testcase name="wire/unknown-extra" classname="c2bspec.wire" time="0.002"></testcase>
    <testcase name="wire/long-trans-id" classname="c2bspec.wire" time="0.001"></testcase>
  </testsuite>
  <testsuite name="malformed" tests="17" failures="0" errors="0" skipped="0">
    <testcase name="malformed/recovers" classname="c2bspec.malformed" time="0.017"></testcase>
    <testcase name="malformed/unreadable" classname="c2bspec.malformed" time="0.002"></testcase>
    <testcase name="malformed/empty" classname="c2bspec.malformed" time="0.002"></testcase>
    <testcase name="malformed/cut-short" classname="c2bspec.malformed" time="0.004"></testcase>
    <testcase name="malformed/no-trans-id" classname="c2bspec.malformed" time="0.003"></testcase>
    <testcase name="malformed/no-amount" classname="c2bspec.malformed" time="0.005"></testcase>
    <testcase name="malformed/negative-amount" classname="c2bspec.malformed" time="0.002"></testcase>
    <testcase name="malformed/zero-amount" classname="c2bspec.malformed" time="0.003"></testcase>
    <testcase name="malformed/non-numeric-amount" classname="c2bspec.malformed" time="0.011"></testcase>
    <testcase name="malformed/wrong-types" classname="c2bspec.malformed" time="0.003"></testcase>
    <testcase name="malformed/proper-refusal" classname="c2bspec.malformed" time="0.000"></testcase>
    <testcase name="malformed/missing-field" classname="c2bspec.malformed" time="0.013"></testcase>
    <testcase name="malformed/field-twice" classname="c2bspec.malformed" time="0.002"></testcase>
    <testcase name="malformed/impossible-time" classname="c2bspec.malformed" time="0.005"></testcase>
    <testcase name="malformed/wrong-root" classname="c2bspec.malformed" time="0.002"></testcase>
    <testcase name="malformed/wrong-method" classname="c2bspec.malformed" time="0.001"></testcase>
    <testcase name="malformed/wrong-media-type" classname="c2bspec.malformed" time="0.002"></testcase>
  </testsuite>
  <testsuite name="idempotency" tests="9" failures="0" errors="0" skipped="0">
    <testcase name="idempotency/repeated-validation" classname="c2bspec.idempotency" time="0.003"></testcase>
    <testcase name="idempotency/same-third-party-id" classname="c2bspec.idempotency" time="0.001"></testcase>
    <testcase name="idempotency/repeat-acknowledged" classname="c2bspec.idempotency" time="0.002"></testcase>
    <testcase name="idempotency/repeated-confirmation" classname="c2bspec.idempotency" time="0.006"></testcase>
    <testcase name="idempotency/concurrent-confirmation" classname="c2bspec.idempotency" time="0.345"></testcase>
    <testcase name="idempotency/dropped-connection" classname="c2bspec.idempotency" time="0.033"></testcase>
    <testcase name="idempotency/late-validation" classname="c2bspec.idempotency" time="0.003"></testcase>
    <testcase name="idempotency/altered-replay" classname="c2bspec.idempotency" time="0.006"></testcase>
    <testcase name="idempotency/twin-payments" classname="c2bspec.idempotency" time="0.002"></testcase>
  </testsuite>
  <testsuite name="ledger" tests="11" failures="0" errors="0" skipped="0">
    <testcase name="ledger/validation-alone" classname="c2bspec.ledger" time="0.142"></testcase>
    <testcase name="ledger/booked-once" classname="c2bspec.ledger" time="0.002"></testcase>
    <testcase name="ledger/account" classname="c2bspec.ledger" time="0.047"></testcase>
    <testcase name="ledger/cents" classname="c2bspec.ledger" time="0.002"></testcase>
    <testcase name="ledger/large-amounts" classname="c2bspec.ledger" time="0.001"></testcase>
    <testcase name="ledger/unknown-account" classname="c2bspec.ledger" time="0.001"></testcase>
    <testcase name="ledger/after-rejection" classname="c2bspec.ledger" time="0.001"></testcase>
    <testcase name="ledger/concurrent-payments" classname="c2bspec.ledger" time="0.108"></testcase>
    <testcase name="ledger/no-blank-rows" classname="c2bspec.ledger" time="0.003"></testcase>
    <testcase name="ledger/account-as-typed" classname="c2bspec.ledger" time="0.006"></testcase>
    <testcase name="ledger/foreign-short-code" classname="c2bspec.ledger" time="0.001"></testcase>
  </testsuite>
  <testsuite name="security" tests="6" failures="0" errors="0" skipped="1">
    <testcase name="security/deep-nesting" classname="c2bspec.security" time="0.012"></testcase>
    <testcase name="security/large-body" classname="c2bspec.security" time="0.181"></testcase>
    <testcase name="security/quotes" classname="c2bspec.security" time="0.004"></testcase>
    <testcase name="security/no-leak" classname="c2bspec.security" time="0.000"></testcase>
    <testcase name="security/https" classname="c2bspec.security" time="0.000">
      <skipped message="skipped: the target is on loopback; run against the deployed test system"></skipped>
    </testcase>
    <testcase name="security/url-words" classname="c2bspec.security" time="0.000"></testcase>
  </testsuite>
  <testsuite name="latency" tests="4" failures="0" errors="0" skipped="1">
    <testcase name="latency/deadline" classname="c2bspec.latency" time="0.124"></testcase>
    <testcase name="latency/p99" classname="c2bspec.latency" time="0.000">
      <skipped message="skipped: set budget.p99 in the config"></skipped>
    </testcase>
    <testcase name="latency/error-rate" classname="c2bspec.latency" time="0.000"></testcase>
    <testcase name="latency/valid-replies" classname="c2bspec.latency" time="0.000"></testcase>
  </testsuite>
  <testsuite name="property" tests="2" failures="0" errors="0" skipped="1">
    <testcase name="property/any-valid-payment" classname="c2bspec.property" time="0.062">
      <skipped message="skipped: mend wire/name-ampersand first"></skipped>
    </testcase>
    <testcase name="property/delivery-orders" classname="c2bspec.property" time="0.058"></testcase>
  </testsuite>
</testsuites>
