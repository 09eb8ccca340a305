# One study on Kubernetes with KubeRay 1.6 or later. NOT LAUNCHED: docs/cluster.md says what was checked.
# Build and push deploy/Dockerfile, fill in the values marked CHANGE, and run `kubectl apply -f deploy/rayjob.yaml`.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: fdrl-study
spec:
  # CHANGE the bucket. The run is on S3, so it outlives the pods, and a retry resumes it.
  entrypoint: >-
    fdrl study recommended --data s3://my-bucket/market.parquet --out s3://my-bucket/runs/first
    --address auto --set compute.workers=32
  backoffLimit: 2
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  rayClusterSpec:
    rayVersion: 2.61.0
    authOptions: {mode: token}
    enableInTreeAutoscaling: true
    headGroupSpec:
      serviceType: ClusterIP  # nothing is reachable from outside Kubernetes
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          containers:
            - name: head
              image: &image registry.example.com/fdrl:0.1.0  # CHANGE
              envFrom:
                - secretRef: {name: fdrl-s3}  # CHANGE: AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_REGION
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
    workerGroupSpecs:
      - groupName: trials
        replicas: 0
        minReplicas: 0
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  requests: {cpu: "4", memory: 8Gi}
                  limits: {cpu: "4", memory: 8Gi}
