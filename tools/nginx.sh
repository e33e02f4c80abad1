#!/usr/bin/env bash
# Runs nginx in the foreground on two free loopback ports, for the HTTP tests:
#
#     tools/nginx.sh DIR &
#     PHZ_TEST_NGINX=DIR cargo test nginx
#
# It serves DIR/www, and writes its plain and TLS ports to DIR/ports and its CA to DIR/ca.pem.
set -euo pipefail
mkdir -p "$1/www"
cd "$1"

key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2)
openssl req -x509 "${key[@]}" -subj /CN=phz-test-ca -keyout ca.key -out ca.pem 2> openssl.log
openssl req -x509 "${key[@]}" -subj /CN=127.0.0.1 -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
    -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE 2> openssl.log

read -r plain tls < <(python3 -c '
import socket
sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(each.getsockname()[1] for each in sockets))')

cat > nginx.conf << END
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log access.log;
    client_body_temp_path temp;
    proxy_temp_path temp;
    fastcgi_temp_path temp;
    uwsgi_temp_path temp;
    scgi_temp_path temp;
    sendfile on;
    gzip on;
    gzip_types *;
    server {
        listen 127.0.0.1:$plain;
        listen 127.0.0.1:$tls ssl;
        ssl_certificate server.pem;
        ssl_certificate_key server.key;
        root www;
        location /moved/ { rewrite ^/moved(.*) \$1 redirect; }
        location /whole/ { alias www/; max_ranges 0; }
    }
}
END
echo "$plain $tls" > ports
PATH=$PATH:/usr/sbin exec nginx -p "$PWD" -c nginx.conf -e error.log
