<?php
// Registers a merchant's URL with a Broker, through PHP's SoapClient and the Broker's own WSDL:
//   SP_PASSWORD=s3cret php register.php BROKER_URL SP_ID SHORT_CODE MERCHANT_URL
declare(strict_types=1);

[, $broker, $spId, $shortCode, $url] = array_map(static fn (string $arg): string => htmlspecialchars($arg, ENT_XML1), $argv);
$timeStamp = gmdate('YmdHis');
$conversation = $shortCode . '_example_' . bin2hex(random_bytes(8));

$client = new SoapClient("$broker/mminterface/registerURL?wsdl", ['cache_wsdl' => WSDL_CACHE_NONE]);
$client->__setSoapHeaders(new SoapHeader('http://www.huawei.com/schema/osg/common/v2_1', 'RequestSOAPHeader', [
    'spId' => $spId,
    'spPassword' => base64_encode(hash('sha256', $spId . getenv('SP_PASSWORD') . $timeStamp)),
    'timeStamp' => $timeStamp,
]));
$answer = $client->RegisterURL(<<<XML
    <request xmlns="http://api-v1.gen.mm.vodafone.com/mminterface/request">
      <Transaction>
        <CommandID>RegisterURL</CommandID>
        <OriginatorConversationID>$conversation</OriginatorConversationID>
        <Parameters><Parameter><Key>ResponseType</Key><Value>Cancelled</Value></Parameter></Parameters>
        <ReferenceData>
          <ReferenceItem><Key>ValidationURL</Key><Value>$url</Value></ReferenceItem>
          <ReferenceItem><Key>ConfirmationURL</Key><Value>$url</Value></ReferenceItem>
        </ReferenceData>
        <Timestamp>$timeStamp</Timestamp>
      </Transaction>
      <Identity><PrimaryParty><IdentifierType>1</IdentifierType><ShortCode>$shortCode</ShortCode></PrimaryParty></Identity>
      <KeyOwner>1</KeyOwner>
    </request>
    XML);

echo $answer, "\n";
exit(str_contains($answer, '<ResponseCode>00000000<') ? 0 : 1);
