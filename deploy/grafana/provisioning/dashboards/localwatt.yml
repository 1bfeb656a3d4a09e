apiVersion: 1
providers:
  - name: localwatt
    folder: localwatt
    type: file
    options:
      path: /etc/grafana/dashboards
