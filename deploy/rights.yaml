# The least rights with which packlog works on a cluster. The tests run under exactly these.
# `plan --live` needs only packlog-read. `apply` needs all three roles.
apiVersion: v1
kind: Namespace
metadata:
  name: packlog
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: packlog
  namespace: packlog
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: packlog-read
rules:
  - apiGroups: [""]
    resources: [nodes, pods, persistentvolumes, persistentvolumeclaims]
    verbs: [list]
  - apiGroups: [apps]
    resources: [replicasets, statefulsets]
    verbs: [list]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [list]
  - apiGroups: [storage.k8s.io]
    resources: [csinodes]
    verbs: [list]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: packlog-apply
rules:
  - apiGroups: [""]
    resources: [nodes]
    verbs: [get, watch, patch]
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, watch]
  - apiGroups: [""]
    resources: [pods/eviction, events]
    verbs: [create]
  - apiGroups: [""]
    resources: [persistentvolumes, persistentvolumeclaims]
    verbs: [watch]
  - apiGroups: [apps]
    resources: [replicasets, statefulsets]
    verbs: [watch]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [watch]
  - apiGroups: [storage.k8s.io]
    resources: [csinodes]
    verbs: [watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: packlog-lease
  namespace: kube-system
rules:
  # The right to create cannot be limited to a name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [packlog]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: packlog-read
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: packlog-read }
subjects:
  - { kind: ServiceAccount, name: packlog, namespace: packlog }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: packlog-apply
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: packlog-apply }
subjects:
  - { kind: ServiceAccount, name: packlog, namespace: packlog }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: packlog-lease
  namespace: kube-system
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: packlog-lease }
subjects:
  - { kind: ServiceAccount, name: packlog, namespace: packlog }
