# Controller 3 of 3. On machines of their own, only the addresses change.
listen: 127.0.0.1:7530
http: 127.0.0.1:7531
tls-ca: pki/ca.crt
tls-cert: pki/controller-c3.crt
tls-key: pki/controller-c3.key
audit-log: c3-audit.jsonl

etcd: [https://127.0.0.1:7512, https://127.0.0.1:7522, https://127.0.0.1:7532]
etcd-ca: etcd-pki/ca.crt
etcd-cert: etcd-pki/admin-trunkline.crt
etcd-key: etcd-pki/admin-trunkline.key
