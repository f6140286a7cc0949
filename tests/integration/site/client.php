<?php

// A signed update check, made with PHP's own hash_hmac and sodium.

[, $url, $token, $fingerprint, $secret, $timestamp, $publicKey] = $argv;

$path = '/wp-json/licenzo/v1/updates/check';
$body = json_encode(['current_version' => '1.0', 'locale' => 'größe/'], JSON_UNESCAPED_UNICODE);
$nonce = base64_encode(random_bytes(16));
$canonical = implode("\n", ['POST', $path, hash('sha256', $body), $timestamp, $nonce]);
$answer = file_get_contents($url . $path, false, stream_context_create(['http' => [
    'method' => 'POST',
    'content' => $body,
    'header' => [
        'Content-Type: application/json',
        "X-Licenzo-Activation-Token: $token",
        "X-Licenzo-Fingerprint: $fingerprint",
        "X-Licenzo-Timestamp: $timestamp",
        "X-Licenzo-Nonce: $nonce",
        'X-Licenzo-Signature: v1=' . base64_encode(hash_hmac('sha256', $canonical, $secret, true)),
    ],
]]));
preg_match('/^x-licenzo-response-signature: v1=(\S+)/im', implode("\n", $http_response_header), $found);

$verifies = fn(string $signature, string $message): bool
    => sodium_crypto_sign_verify_detached(base64_decode($signature), $message, base64_decode($publicKey));
$manifest = json_decode($answer, true)['data']['manifest'];
$payload = base64_decode($manifest['payload']);

echo json_encode([
    'answer' => $verifies($found[1], "licenzo.response.v1\n$nonce\n200\n" . hash('sha256', $answer)),
    'manifest' => $verifies($manifest['signatures'][0]['signature'], $payload),
    'altered' => $verifies($manifest['signatures'][0]['signature'], "$payload "),
    'sha256' => json_decode($payload, true)['sha256'],
]);
