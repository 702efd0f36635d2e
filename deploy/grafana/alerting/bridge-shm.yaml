# There is no `policies:` here, which would replace this Grafana's whole notification tree.
apiVersion: 1

contactPoints:
  - orgId: 1
    name: bridge-shm
    receivers:
      - uid: bridge-shm-mail
        type: email
        settings:
          addresses: $GRAFANA_ALERT_EMAIL

groups:
  - orgId: 1
    name: bridge-shm
    folder: Bridge alerts
    interval: 5m
    rules:
      # A point carries its train's time, and a line may see no train for days. So these two look
      # back without limit: within a window, an alert would resolve by mere lack of trains.
      - uid: shm-below-target
        title: β below target
        condition: C
        data:
          - refId: A
            datasourceUid: bridge-shm
            # Grafana wants a range. No query here uses it.
            relativeTimeRange: &range {from: 600, to: 0}
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              # InfluxQL has no lower of two fields; this is (a + b - |a - b|) / 2.
              query: >-
                SELECT (last(beta) + last(beta_miner) - abs(last(beta) - last(beta_miner))) / 2
                - last(target) AS margin
                FROM reliability WHERE time <= now() GROUP BY bridge, sensor
          - &latest
            refId: B
            datasourceUid: __expr__
            model: {refId: B, type: reduce, expression: A, reducer: last}
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions: [{evaluator: {type: lt, params: [0]}}]
        for: 0s
        noDataState: KeepLast
        execErrState: KeepLast
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.bridge }}, sensor {{ $labels.sensor }}: the lower index stands at
            {{ printf "%+.2f" $values.B.Value }} from the target.
        # One message for a bridge, and not one for each sensor.
        notification_settings: &by-bridge
          receiver: bridge-shm
          group_by: [alertname, grafana_folder, bridge]
          repeat_interval: 1d

      - uid: shm-beta-drop
        title: Drop in β
        condition: C
        data:
          - refId: A
            datasourceUid: bridge-shm
            relativeTimeRange: *range
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT last(beta_drop) FROM reliability WHERE time <= now() GROUP BY bridge, sensor
          - *latest
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              # The default of `drop` under [alerts].
              conditions: [{evaluator: {type: gt, params: [0.1]}}]
        for: 0s
        # The figure falls to 0 whenever the rise is not quite significant.
        keepFiringFor: 2d
        noDataState: KeepLast
        execErrState: KeepLast
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.bridge }}, sensor {{ $labels.sensor }}: damage is gathering faster, by as much
            as would lower β by {{ printf "%.2f" $values.B.Value }}. Look for heavier trains, or more
            of them.
        notification_settings: *by-bridge

      # A β that is too high stays above its target, so the first rule alone would miss it.
      - uid: shm-verdict
        title: Verdict needs a look
        condition: C
        data:
          - refId: A
            datasourceUid: bridge-shm
            relativeTimeRange: *range
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: SELECT last(rank) FROM verdict GROUP BY bridge
          - *latest
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              # "Cannot be confirmed", or worse.
              conditions: [{evaluator: {type: gt, params: [2]}}]
        for: 0s
        noDataState: KeepLast
        execErrState: KeepLast
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.bridge }}: β is not trusted, not known or below its target, or an alert is
            open. The Bridge dashboard and `shm status` say which.
        notification_settings: *by-bridge

      - uid: shm-silent-sensor
        title: Silent sensor
        condition: C
        data:
          - refId: A
            datasourceUid: bridge-shm
            relativeTimeRange: *range
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT last(seconds_since_data) FROM health WHERE time > now() - 30d
                GROUP BY bridge, sensor
          - *latest
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              # A day, since a triggered logger is silent between trains.
              conditions: [{evaluator: {type: gt, params: [86400]}}]
        for: 0s
        noDataState: KeepLast
        execErrState: KeepLast
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.bridge }}, sensor {{ $labels.sensor }}: no data for
            {{ humanizeDuration $values.B.Value }}. Check the gauge, the logger and its link.
        notification_settings: *by-bridge

      # The one alert that the service cannot raise. fill(0) keeps a dead bridge's series alive.
      - uid: shm-silent-service
        title: Silent service
        condition: C
        data:
          - refId: A
            datasourceUid: bridge-shm
            relativeTimeRange: *range
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT count(ok) FROM health WHERE time > now() - 30d AND time < now()
                GROUP BY time(10m, now()), bridge fill(0)
          - *latest
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions: [{evaluator: {type: lt, params: [1]}}]
        for: 5m
        noDataState: Alerting
        execErrState: Alerting
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.bridge }}: no heartbeat for over 10 minutes. The service, its gateway, the link
            or InfluxDB is down.
        notification_settings: *by-bridge
