# Written by `femtostream deploy`.
name: femtostream
services:
  broker:
    image: eclipse-mosquitto:2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '262m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [passwords]
    entrypoint:
    - sh
    - -c
    - 'umask 077 && cp /run/secrets/passwords /srv/femtostream/config/acl /run/scratch && exec mosquitto
      -c /srv/femtostream/config/mosquitto.conf'
    restart: unless-stopped
    healthcheck:
      test:
      - CMD
      - grep
      - -q
      - ':075B 00000000:0000 0A'
      - /proc/net/tcp
      interval: '30s'
      timeout: '10s'
  emulator:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '1030m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro', 'results:/srv/femtostream/results']
    secrets: [emulator]
    command: [emulator, /srv/femtostream/config/scenario.toml]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: emulator
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/emulator
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_OUT: /srv/femtostream/results/run
      FEMTOSTREAM_STAY: 'true'
      FEMTOSTREAM_CLOCK: lockstep
      MPLCONFIGDIR: /run/scratch
    restart: 'no'
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
    stop_grace_period: '120s'
  user-0:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u00
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-1:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u01
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-2:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u02
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-3:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u03
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-4:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u04
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-5:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u05
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-6:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u06
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-7:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u07
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-8:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u08
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-9:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u09
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-10:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u10
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-11:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u11
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-12:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u12
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-13:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u13
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-14:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u14
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-15:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u15
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-16:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u16
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-17:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u17
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-18:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u18
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  user-19:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [user]
    command: [node, user]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: user
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/user
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_POLICY: dpp
      FEMTOSTREAM_ID: u19
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  helper-0:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [helper]
    command: [node, helper]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: helper
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/helper
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_SCHEDULER: max-weight
      FEMTOSTREAM_ID: h0
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  helper-1:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [helper]
    command: [node, helper]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: helper
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/helper
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_SCHEDULER: max-weight
      FEMTOSTREAM_ID: h1
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  helper-2:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [helper]
    command: [node, helper]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: helper
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/helper
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_SCHEDULER: max-weight
      FEMTOSTREAM_ID: h2
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
  helper-3:
    image: femtostream:0.2.0
    user: '10001:10001'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    cpus: 1
    mem_limit: '256m'
    tmpfs: ['/run/scratch:mode=1777']
    volumes: ['./config:/srv/femtostream/config:ro']
    secrets: [helper]
    command: [node, helper]
    environment:
      FEMTOSTREAM_BROKER: mqtt://broker:1883
      FEMTOSTREAM_RUN_ID: femtostream
      FEMTOSTREAM_USERNAME: helper
      FEMTOSTREAM_PASSWORD_FILE: /run/secrets/helper
      FEMTOSTREAM_HTTP_HOST: '0.0.0.0'
      FEMTOSTREAM_HTTP_PORT: '8080'
      FEMTOSTREAM_LOG_FORMAT: json
      FEMTOSTREAM_SCHEDULER: max-weight
      FEMTOSTREAM_ID: h3
    restart: on-failure
    healthcheck:
      test:
      - CMD
      - bash
      - -c
      - 'exec 3<>/dev/tcp/127.0.0.1/8080 && printf ''GET /healthz HTTP/1.0\r\n\r\n'' >&3 && read -r _
        status _ <&3 && ((status == 200))'
      interval: '30s'
      timeout: '10s'
networks:
  default: {internal: true}
volumes:
  results: {}
secrets:
  passwords: {file: secrets/passwords}
  emulator: {file: secrets/emulator}
  user: {file: secrets/user}
  helper: {file: secrets/helper}
