apiVersion: 1
providers:
  - name: outlier-monitor
    folder: Outlier monitor
    type: file
    options:
      path: /etc/grafana/dashboards
