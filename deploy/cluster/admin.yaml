# The command line's way to the three controllers.
controller: [127.0.0.1:7510, 127.0.0.1:7520, 127.0.0.1:7530]
tls-ca: pki/ca.crt
tls-cert: pki/admin-operator.crt
tls-key: pki/admin-operator.key
