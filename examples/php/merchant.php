<?php
// A correct SOAP merchant on PHP's SoapServer, with its books in SQLite.
declare(strict_types=1);

const SHORT_CODE = '600638';
const ACCOUNTS = ['ACC-1001', 'ACC-1002'];
const LEAST_CENTS = 10_00;
const MOST_CENTS = 70_000_00;
const BLOCKED_MSISDN = '254700000999';
const BLOCKED_NAME = 'Blocked';

final class Payment
{
    public readonly string $transId;
    public readonly int $cents;
    public readonly string $shortCode;
    /** The real account that the payer meant, if there is one. */
    public readonly ?string $account;
    public readonly string $msisdn;
    /** @var list<string> */
    public readonly array $names;

    public function __construct(?object $request)
    {
        $text = static fn (string $name): string => is_string($request->$name ?? null) ? $request->$name : '';
        $this->transId = trim($text('TransID'));
        // Money is counted in cents, and never passes through a float.
        $isAmount = preg_match('/^(\d{1,12})\.(\d\d)$/D', $text('TransAmount'), $parts) === 1;
        $this->cents = $isAmount ? (int) ($parts[1] . $parts[2]) : 0;
        if ($this->transId === '' || $this->cents <= 0) {
            throw new SoapFault('Client', 'A TransID and a positive amount are required');
        }
        $this->shortCode = $text('BusinessShortCode');
        $this->msisdn = $text('MSISDN');
        $typed = strtoupper(trim($text('BillRefNumber')));
        $this->account = in_array($typed, ACCOUNTS, true) ? $typed : null;
        $this->names = array_filter(array_column($request->KYCInfo ?? [], 'KYCValue'), 'is_string');
    }
}

final class Merchant
{
    /** @return array<string, string> */
    public function ValidateC2BPayment(?object $request): array
    {
        $p = new Payment($request);
        [$code, $description] = match (true) {
            $p->shortCode !== SHORT_CODE => ['C2B00015', 'This is not our short code'],
            in_array($p->msisdn, [BLOCKED_MSISDN, hash('sha256', BLOCKED_MSISDN)], true) => ['C2B00011', 'This number is blocked'],
            $p->account === null => ['C2B00012', 'No such account'],
            $p->cents < LEAST_CENTS || $p->cents > MOST_CENTS => ['C2B00013', 'The amount is outside our limits'],
            in_array(BLOCKED_NAME, $p->names, true) => ['C2B00014', 'This payer is blocked'],
            default => ['0', 'Accepted'],
        };
        return ['ResultCode' => $code, 'ResultDesc' => $description];
    }

    /** A confirmation cannot be refused, and may come twice: the primary key makes the second harmless. */
    public function ConfirmC2BPayment(?object $request): string
    {
        $p = new Payment($request);
        if ($p->shortCode === SHORT_CODE) {
            $books = new PDO('sqlite:' . (getenv('SHOP_DB') ?: 'shop.db'));
            $books->prepare('insert into payments values (?, ?, ?, ?, ?) on conflict do nothing')
                ->execute([$p->transId, $p->cents, $p->account ?? 'SUSPENSE', $p->msisdn, implode(' ', $p->names)]);
        }
        return 'Received';
    }
}

ini_set('display_errors', '0');
if ($_SERVER['REQUEST_METHOD'] !== 'POST') {
    http_response_code(405);
} elseif (!str_starts_with($_SERVER['CONTENT_TYPE'] ?? '', 'text/xml')) {
    http_response_code(415);
} elseif (strlen($body = (string) file_get_contents('php://input', length: 65537)) > 65536) {
    http_response_code(413);
} elseif ($body === '') {
    http_response_code(400);
} else {
    $server = new SoapServer(__DIR__ . '/../../schemas/c2b.wsdl', [
        'features' => SOAP_SINGLE_ELEMENT_ARRAYS,
        'cache_wsdl' => WSDL_CACHE_MEMORY,
        'send_errors' => false,
    ]);
    $server->setClass(Merchant::class);
    $server->handle($body);
}
