# Install as /etc/prometheus/alertmanager.yml, with your own mail server and addresses.
global:
  smtp_smarthost: mail.example.com:587
  smtp_from: vsense@example.com
  smtp_auth_username: vsense@example.com
  smtp_auth_password_file: /etc/prometheus/smtp-password

route:
  receiver: engineer
  group_by: [alertname, structure]
  repeat_interval: 24h
  routes:
    - matchers: [severity="critical"]
      receiver: on-call
      group_wait: 10s
      repeat_interval: 1h

receivers:
  - name: engineer
    email_configs: [{to: engineer@example.com, send_resolved: true}]
  - name: on-call
    email_configs: [{to: "on-call@example.com, engineer@example.com", send_resolved: true}]
