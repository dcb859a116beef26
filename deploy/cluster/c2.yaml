# Controller 2 of 3. On machines of their own, only the addresses change.
listen: 127.0.0.1:7520
http: 127.0.0.1:7521
tls-ca: pki/ca.crt
tls-cert: pki/controller-c2.crt
tls-key: pki/controller-c2.key
audit-log: c2-audit.jsonl

etcd: [https://127.0.0.1:7512, https://127.0.0.1:7522, https://127.0.0.1:7532]
etcd-ca: etcd-pki/ca.crt
etcd-cert: etcd-pki/admin-trunkline.crt
etcd-key: etcd-pki/admin-trunkline.key
