# An invented cluster, with only the fields that packlog reads.
apiVersion: v1
items:
- kind: Node
  metadata: {name: a1, labels: {node.kubernetes.io/instance-type: large, topology.kubernetes.io/zone: a}}
  status: {allocatable: {cpu: "8", memory: 32Gi, pods: "110"}, conditions: [{type: Ready, status: "True"}]}
- kind: Node
  metadata: {name: a2, labels: {node.kubernetes.io/instance-type: small, topology.kubernetes.io/zone: a}}
  status: {allocatable: {cpu: "4", memory: 16Gi, pods: "110"}, conditions: [{type: Ready, status: "True"}]}
- kind: Node
  metadata: {name: b1, labels: {node.kubernetes.io/instance-type: large, topology.kubernetes.io/zone: b}}
  status: {allocatable: {cpu: "8", memory: 32Gi, pods: "110"}, conditions: [{type: Ready, status: "True"}]}
- kind: Node
  metadata: {name: b2, labels: {node.kubernetes.io/instance-type: small, topology.kubernetes.io/zone: b}}
  status: {allocatable: {cpu: "4", memory: 16Gi, pods: "110"}, conditions: [{type: Ready, status: "True"}]}
- kind: Node
  metadata: {name: b3, labels: {node.kubernetes.io/instance-type: small, topology.kubernetes.io/zone: b}}
  status: {allocatable: {cpu: "4", memory: 16Gi, pods: "110"}, conditions: [{type: Ready, status: "True"}]}
- kind: Pod
  metadata:
    name: web-1
    namespace: shop
    labels: {app: web}
    ownerReferences: [{kind: ReplicaSet, name: web, controller: true}]
  spec:
    nodeName: a1
    containers: [{name: main, resources: {requests: {cpu: "2", memory: 4Gi}}}]
    affinity:
      podAntiAffinity:
        requiredDuringSchedulingIgnoredDuringExecution:
        - {labelSelector: {matchLabels: {app: web}}, topologyKey: topology.kubernetes.io/zone}
- kind: Pod
  metadata:
    name: web-2
    namespace: shop
    labels: {app: web}
    ownerReferences: [{kind: ReplicaSet, name: web, controller: true}]
  spec:
    nodeName: b1
    containers: [{name: main, resources: {requests: {cpu: "2", memory: 4Gi}}}]
    affinity:
      podAntiAffinity:
        requiredDuringSchedulingIgnoredDuringExecution:
        - {labelSelector: {matchLabels: {app: web}}, topologyKey: topology.kubernetes.io/zone}
- kind: Pod
  metadata:
    name: cart-1
    namespace: shop
    labels: {app: cart}
    ownerReferences: [{kind: ReplicaSet, name: cart, controller: true}]
  spec:
    nodeName: a2
    containers: [{name: main, resources: {requests: {cpu: "500m", memory: 1Gi}}}]
- kind: Pod
  metadata:
    name: search-1
    namespace: shop
    labels: {app: search}
    ownerReferences: [{kind: ReplicaSet, name: search, controller: true}]
  spec:
    nodeName: b2
    containers: [{name: main, resources: {requests: {cpu: "1500m", memory: 6Gi}}}]
- kind: Pod
  metadata:
    name: debug
    namespace: tools
  spec:
    nodeName: b3
    containers: [{name: main, resources: {requests: {cpu: "100m", memory: 128Mi}}}]
kind: List
