<?php
// One web request: prints the visits counted in its session.
// Usage: php session.php text|binary HOST:PORT SESSION_ID visit|look|destroy
[, $protocol, $endpoint, $id, $action] = $argv;

// The handler reports a failed read, write or lock only as a warning.
set_error_handler(fn (int $level, string $message) => throw new ErrorException($message));

ini_set('memcached.sess_binary_protocol', $protocol === 'binary' ? '1' : '0');
session_id($id);
session_start(['save_handler' => 'memcached', 'save_path' => $endpoint, 'use_cookies' => 0]);

if ($action === 'visit') {
    $_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;
}
$visits = $_SESSION['visits'];
$action === 'destroy' ? session_destroy() : session_write_close();
echo $visits;
