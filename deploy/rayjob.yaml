# One study on Kubernetes with KubeRay 1.6 or later. NOT LAUNCHED: docs/cluster.md says what was checked.
# Build and push deploy/Dockerfile, and fill in the values marked CHANGE. With study.yaml and its plugins in my-study/:
#   kubectl create configmap fdrl-study --from-file=my-study/
#   kubectl create serviceaccount fdrl
#   kubectl create secret generic fdrl-s3 --from-env-file=aws.env        # unless the account has a cloud role
#   kubectl create secret generic fdrl-wandb --from-env-file=wandb.env   # to log to W&B
#   kubectl apply -f deploy/rayjob.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: fdrl-study
spec:
  # CHANGE the bucket. The run is on S3, so it outlives the pods, and a retry resumes it.
  entrypoint: >-
    fdrl study /etc/fdrl/study.yaml --data s3://my-bucket/market.parquet --out s3://my-bucket/runs/first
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
        # The head runs the driver, which sends the settings and plugins to the workers. They need no files or secrets.
        spec:
          serviceAccountName: fdrl  # it must exist; KubeRay adds the autoscaler's rights to it
          volumes:
            - name: study
              configMap: {name: fdrl-study}
          containers:
            - name: head
              image: &image registry.example.com/fdrl:0.1.0  # CHANGE
              envFrom:
                - secretRef: {name: fdrl-s3, optional: true}  # AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_REGION
                - secretRef: {name: fdrl-wandb, optional: true}  # WANDB_API_KEY
              volumeMounts:
                - {name: study, mountPath: /etc/fdrl, readOnly: true}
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
