# Written by `femtostream deploy`.
apiVersion: v1
kind: ConfigMap
metadata:
  name: femtostream-config
  labels: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: config}
data:
  scenario.toml: |
    format_version = 1
    name = "experiment-2"
    seed = 1
    slot_seconds = 0.5

    [video]
    profile = "four-clips"
    chunk_seconds = 0.5
    quality = "ssim"
    join = 1

    [channel]
    model = "winner2"
    scale = 1.0
    random_start = false
    min_rate_mbps = 2.0
    carrier_ghz = 2.4
    power = 100000000.0
    symbols_per_second = 16800000.0
    decorrelation_m = 5.0

    [policy]
    name = "dpp"
    phy = "macro-diversity"
    solver = "assignment"
    alpha = 1.0
    v = 10.0
    queue_unit_bits = 1000000.0

    [scheduler]
    name = "max-weight"
    share = false

    [playback]
    xi = 25.0
    rho = 50.0
    window = 10
    start_chunks = 1
    start_seconds = 0.0
    max_buffer_seconds = inf
    max_in_flight = inf
    give_up_seconds = 60.0

    [area]
    width_m = 10.0
    height_m = 10.0

    [helper_grid]
    columns = 2
    rows = 2
    prefix = "h"

    [[user_groups]]
    x = 2.5
    y = 2.5
    chunks = 1000
    first_chunk = "random"
    start_slot = 0
    start_probability = 1.0
    sessions = 1
    path = []
    real_bytes = false
    mobility = "path"
    speed_mps = 1.0
    pause_seconds = 0.0
    count = 20
    prefix = "u"
    placement = "cluster"
    radius_m = 2.5

    [resilience]
    carry_on = false
    patience_seconds = 5.0
    retry_slots = 4
    max_queued_chunks = 10000
  mosquitto.conf: |
    listener 1883
    allow_anonymous false
    password_file /run/scratch/passwords
    acl_file /run/scratch/acl
    max_packet_size 200000000
    set_tcp_nodelay true
    max_queued_messages 1000000
    log_dest stderr
    log_type error
    log_type warning
  acl: |
    user emulator
    topic write femtostream/femtostream/emulator/#
    topic read femtostream/femtostream/#

    user helper
    topic write femtostream/femtostream/helper/+/status
    topic write femtostream/femtostream/helper/+/beacon
    topic write femtostream/femtostream/helper/+/offer
    topic read femtostream/femtostream/emulator/all
    topic read femtostream/femtostream/emulator/to/+
    topic read femtostream/femtostream/user/+/report/+
    topic read femtostream/femtostream/controller/grant

    user user
    topic write femtostream/femtostream/user/+/status
    topic write femtostream/femtostream/user/+/report/+
    topic read femtostream/femtostream/emulator/all
    topic read femtostream/femtostream/emulator/to/+
    topic read femtostream/femtostream/emulator/tick
    topic read femtostream/femtostream/helper/+/beacon

    user controller
    topic write femtostream/femtostream/controller/controller/status
    topic write femtostream/femtostream/controller/grant
    topic read femtostream/femtostream/emulator/all
    topic read femtostream/femtostream/emulator/to/+
    topic read femtostream/femtostream/emulator/tick
    topic read femtostream/femtostream/helper/+/offer

    user operator
    topic write femtostream/femtostream/operator/command
    topic read femtostream/femtostream/emulator/all
    topic read femtostream/femtostream/emulator/view
---
apiVersion: v1
kind: Service
metadata:
  name: femtostream-broker
  labels: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: broker}
spec:
  selector: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: broker}
  ports:
  - {port: 1883}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: femtostream-broker
  labels: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: broker}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: broker}
  template:
    metadata:
      labels: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: broker}
    spec:
      restartPolicy: Always
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: broker
        image: eclipse-mosquitto:2.0
        command:
        - sh
        - -c
        - 'umask 077 && cp /run/secrets/passwords /srv/femtostream/config/acl /run/scratch && exec mosquitto
          -c /srv/femtostream/config/mosquitto.conf'
        readinessProbe:
          exec:
            command:
            - grep
            - -q
            - ':075B 00000000:0000 0A'
            - /proc/net/tcp
          timeoutSeconds: 5
        livenessProbe:
          exec:
            command:
            - grep
            - -q
            - ':075B 00000000:0000 0A'
            - /proc/net/tcp
          timeoutSeconds: 5
          periodSeconds: 30
        resources:
          requests:
            cpu: '50m'
            memory: '65Mi'
          limits:
            cpu: '1'
            memory: '262Mi'
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        volumeMounts:
        - {name: config, mountPath: /srv/femtostream/config, readOnly: true}
        - {name: secrets, mountPath: /run/secrets, readOnly: true}
        - {name: scratch, mountPath: /run/scratch}
      volumes:
      - name: config
        configMap:
          name: femtostream-config
          items:
          - {key: scenario.toml, path: scenario.toml}
          - {key: mosquitto.conf, path: mosquitto.conf}
          - {key: acl, path: acl}
      - name: secrets
        projected:
          sources:
          - secret:
              name: femtostream-secrets
              items:
              - {key: passwords, path: passwords}
      - name: scratch
        emptyDir: {}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: femtostream-emulator
  labels: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: emulator}
spec:
  backoffLimit: 0
  template:
    metadata:
      labels: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: emulator}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: emulator
        image: femtostream:0.2.0
        imagePullPolicy: IfNotPresent
        args: [emulator, /srv/femtostream/config/scenario.toml]
        env:
        - {name: FEMTOSTREAM_BROKER, value: 'mqtt://femtostream-broker:1883'}
        - {name: FEMTOSTREAM_RUN_ID, value: femtostream}
        - {name: FEMTOSTREAM_USERNAME, value: emulator}
        - {name: FEMTOSTREAM_PASSWORD_FILE, value: /run/secrets/emulator}
        - name: FEMTOSTREAM_HTTP_HOST
          value: '0.0.0.0'
        - name: FEMTOSTREAM_HTTP_PORT
          value: '8080'
        - {name: FEMTOSTREAM_LOG_FORMAT, value: json}
        - {name: FEMTOSTREAM_OUT, value: /srv/femtostream/results/run}
        - name: FEMTOSTREAM_STAY
          value: 'true'
        - {name: FEMTOSTREAM_CLOCK, value: lockstep}
        - {name: MPLCONFIGDIR, value: /run/scratch}
        ports:
        - {name: http, containerPort: 8080}
        startupProbe:
          httpGet: {path: /healthz, port: http}
          timeoutSeconds: 5
          failureThreshold: 30
        livenessProbe:
          httpGet: {path: /healthz, port: http}
          timeoutSeconds: 5
          failureThreshold: 6
        readinessProbe:
          httpGet: {path: /readyz, port: http}
          timeoutSeconds: 5
          failureThreshold: 3
        resources:
          requests:
            cpu: '50m'
            memory: '257Mi'
          limits:
            cpu: '1'
            memory: '1030Mi'
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        volumeMounts:
        - {name: config, mountPath: /srv/femtostream/config, readOnly: true}
        - {name: secrets, mountPath: /run/secrets, readOnly: true}
        - {name: scratch, mountPath: /run/scratch}
        - {name: results, mountPath: /srv/femtostream/results}
      volumes:
      - name: config
        configMap:
          name: femtostream-config
          items:
          - {key: scenario.toml, path: scenario.toml}
          - {key: mosquitto.conf, path: mosquitto.conf}
          - {key: acl, path: acl}
      - name: secrets
        projected:
          sources:
          - secret:
              name: femtostream-secrets
              items:
              - {key: emulator, path: emulator}
      - name: scratch
        emptyDir: {}
      - name: results
        emptyDir: {}
      terminationGracePeriodSeconds: 120
---
apiVersion: batch/v1
kind: Job
metadata:
  name: femtostream-user
  labels: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: user}
spec:
  backoffLimit: 120
  completionMode: Indexed
  completions: 20
  parallelism: 20
  template:
    metadata:
      labels: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: user}
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: user
        image: femtostream:0.2.0
        imagePullPolicy: IfNotPresent
        args: [node, user]
        env:
        - {name: FEMTOSTREAM_BROKER, value: 'mqtt://femtostream-broker:1883'}
        - {name: FEMTOSTREAM_RUN_ID, value: femtostream}
        - {name: FEMTOSTREAM_USERNAME, value: user}
        - {name: FEMTOSTREAM_PASSWORD_FILE, value: /run/secrets/user}
        - name: FEMTOSTREAM_HTTP_HOST
          value: '0.0.0.0'
        - name: FEMTOSTREAM_HTTP_PORT
          value: '8080'
        - {name: FEMTOSTREAM_LOG_FORMAT, value: json}
        - {name: FEMTOSTREAM_POLICY, value: dpp}
        - {name: FEMTOSTREAM_ID, value: 'u00,u01,u02,u03,u04,u05,u06,u07,u08,u09,u10,u11,u12,u13,u14,u15,u16,u17,u18,u19'}
        - name: FEMTOSTREAM_SHARDS
          value: '20'
        - name: FEMTOSTREAM_SHARD
          valueFrom:
            fieldRef: {fieldPath: 'metadata.annotations[''batch.kubernetes.io/job-completion-index'']'}
        - name: FEMTOSTREAM_FAIL_ON_SIGNAL
          value: 'true'
        ports:
        - {name: http, containerPort: 8080}
        startupProbe:
          httpGet: {path: /healthz, port: http}
          timeoutSeconds: 5
          failureThreshold: 30
        livenessProbe:
          httpGet: {path: /healthz, port: http}
          timeoutSeconds: 5
          failureThreshold: 6
        readinessProbe:
          httpGet: {path: /readyz, port: http}
          timeoutSeconds: 5
          failureThreshold: 3
        resources:
          requests:
            cpu: '50m'
            memory: '64Mi'
          limits:
            cpu: '1'
            memory: '256Mi'
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        volumeMounts:
        - {name: config, mountPath: /srv/femtostream/config, readOnly: true}
        - {name: secrets, mountPath: /run/secrets, readOnly: true}
        - {name: scratch, mountPath: /run/scratch}
      volumes:
      - name: config
        configMap:
          name: femtostream-config
          items:
          - {key: scenario.toml, path: scenario.toml}
          - {key: mosquitto.conf, path: mosquitto.conf}
          - {key: acl, path: acl}
      - name: secrets
        projected:
          sources:
          - secret:
              name: femtostream-secrets
              items:
              - {key: user, path: user}
      - name: scratch
        emptyDir: {}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: femtostream-helper
  labels: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: helper}
spec:
  backoffLimit: 24
  completionMode: Indexed
  completions: 4
  parallelism: 4
  template:
    metadata:
      labels: {app.kubernetes.io/instance: femtostream, app.kubernetes.io/component: helper}
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: helper
        image: femtostream:0.2.0
        imagePullPolicy: IfNotPresent
        args: [node, helper]
        env:
        - {name: FEMTOSTREAM_BROKER, value: 'mqtt://femtostream-broker:1883'}
        - {name: FEMTOSTREAM_RUN_ID, value: femtostream}
        - {name: FEMTOSTREAM_USERNAME, value: helper}
        - {name: FEMTOSTREAM_PASSWORD_FILE, value: /run/secrets/helper}
        - name: FEMTOSTREAM_HTTP_HOST
          value: '0.0.0.0'
        - name: FEMTOSTREAM_HTTP_PORT
          value: '8080'
        - {name: FEMTOSTREAM_LOG_FORMAT, value: json}
        - {name: FEMTOSTREAM_SCHEDULER, value: max-weight}
        - {name: FEMTOSTREAM_ID, value: 'h0,h1,h2,h3'}
        - name: FEMTOSTREAM_SHARDS
          value: '4'
        - name: FEMTOSTREAM_SHARD
          valueFrom:
            fieldRef: {fieldPath: 'metadata.annotations[''batch.kubernetes.io/job-completion-index'']'}
        - name: FEMTOSTREAM_FAIL_ON_SIGNAL
          value: 'true'
        ports:
        - {name: http, containerPort: 8080}
        startupProbe:
          httpGet: {path: /healthz, port: http}
          timeoutSeconds: 5
          failureThreshold: 30
        livenessProbe:
          httpGet: {path: /healthz, port: http}
          timeoutSeconds: 5
          failureThreshold: 6
        readinessProbe:
          httpGet: {path: /readyz, port: http}
          timeoutSeconds: 5
          failureThreshold: 3
        resources:
          requests:
            cpu: '50m'
            memory: '64Mi'
          limits:
            cpu: '1'
            memory: '256Mi'
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        volumeMounts:
        - {name: config, mountPath: /srv/femtostream/config, readOnly: true}
        - {name: secrets, mountPath: /run/secrets, readOnly: true}
        - {name: scratch, mountPath: /run/scratch}
      volumes:
      - name: config
        configMap:
          name: femtostream-config
          items:
          - {key: scenario.toml, path: scenario.toml}
          - {key: mosquitto.conf, path: mosquitto.conf}
          - {key: acl, path: acl}
      - name: secrets
        projected:
          sources:
          - secret:
              name: femtostream-secrets
              items:
              - {key: helper, path: helper}
      - name: scratch
        emptyDir: {}
