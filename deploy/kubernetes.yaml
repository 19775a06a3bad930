# Push the image from deploy/Dockerfile to a registry of yours, and name it in both `image:` lines. Then:
#
#   saddlenet keygen
#   kubectl create secret generic saddlenet-credential --from-file=cluster.pem
#   kubectl create configmap saddlenet-experiment --from-file=deploy/experiment.toml
#   kubectl apply -f deploy/kubernetes.yaml
#
# Give the Deployment as many replicas as the experiment has agents. The run lands in the saddlenet-runs volume.
# For another run, delete the Job, change RUN and apply again. The agents stay.
apiVersion: v1
kind: Service
metadata:
  name: saddlenet-coordinator
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app: saddlenet-coordinator
  ports:
    - { name: control, port: 7700 }
    - { name: metrics, port: 9100 }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: saddlenet-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 5Gi }
---
apiVersion: batch/v1
kind: Job
metadata:
  name: saddlenet-coordinator
spec:
  backoffLimit: 3
  # Needs Kubernetes 1.26. A mistake in the input (2) and a run that ended with records missing (3) would only end
  # the same way again. A pod that was evicted is not counted.
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - { type: DisruptionTarget, status: "True" }
      - action: FailJob
        onExitCodes: { containerName: coordinator, operator: In, values: [2, 3] }
  template:
    metadata:
      labels:
        app: saddlenet-coordinator
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001 }
      containers:
        - name: coordinator
          image: saddlenet:0.1.0
          # A pod that replaces a lost one finds the run, and resumes it.
          command: [sh, -c]
          args:
            - |
              if [ -e "$RUN/run.sqlite" ]; then exec saddlenet resume "$RUN"; fi
              exec saddlenet run /experiment/experiment.toml --out "$RUN"
          env:
            - { name: RUN, value: /runs/first }
            - { name: SADDLENET_LISTEN, value: "0.0.0.0:7700" }
            - { name: SADDLENET_METRICS, value: "0.0.0.0:9100" }
            - { name: SADDLENET_CREDENTIAL, value: /credential/cluster.pem }
            - { name: SADDLENET_WAIT, value: "600" }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          resources:
            requests: { cpu: 500m, memory: 512Mi }
          volumeMounts:
            - { name: credential, mountPath: /credential, readOnly: true }
            - { name: experiment, mountPath: /experiment, readOnly: true }
            - { name: runs, mountPath: /runs }
      volumes:
        - name: credential
          secret: { secretName: saddlenet-credential, defaultMode: 288 } # 0440
        - name: experiment
          configMap: { name: saddlenet-experiment }
        - name: runs
          persistentVolumeClaim: { claimName: saddlenet-runs }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: saddlenet-agent
spec:
  replicas: 5
  selector:
    matchLabels:
      app: saddlenet-agent
  template:
    metadata:
      labels:
        app: saddlenet-agent
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001 }
      containers:
        - name: agent
          image: saddlenet:0.1.0
          args: [agent, --log-json]
          env:
            - { name: SADDLENET_COORDINATOR, value: "saddlenet-coordinator:7700" }
            - { name: SADDLENET_BIND, value: "0.0.0.0:7701" }
            - { name: SADDLENET_CREDENTIAL, value: /credential/cluster.pem }
          ports:
            - { name: decisions, containerPort: 7701, protocol: UDP }
            - { name: greetings, containerPort: 7701, protocol: TCP }
          livenessProbe:
            exec: { command: [saddlenet, health] }
            initialDelaySeconds: 20
            periodSeconds: 20
            timeoutSeconds: 10
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          resources:
            requests: { cpu: 100m, memory: 128Mi }
          volumeMounts:
            - { name: credential, mountPath: /credential, readOnly: true }
      volumes:
        - name: credential
          secret: { secretName: saddlenet-credential, defaultMode: 288 }
