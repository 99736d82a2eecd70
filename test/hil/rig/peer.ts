/** Linux on the guest's first radio: hostapd or wpa_supplicant, and IP services behind it. */
import { quote } from './machine.ts';
import { guestService } from './service.ts';

const TRANSFER_TIMEOUT_MS = 600_000;

export function peerDaemons(machine) {
  const daemon = (name, { header, command, cli, ready }) => {
    const service = guestService(machine, name);
    const start = () => service.start(command, `grep -qE ${quote(ready)} ${service.logFile}`);
    return {
      stop: service.stop,
      log: service.log,
      waitForLog: service.waitForLog,
      restart: start,
      async start(config) {
        await Promise.all(Object.values(daemons).map((each) => each.stop()));
        const lines = [...header, `ctrl_interface=/run/${name}`, ...config.split('\n')];
        await machine.writeFile(
          `/etc/${name}.conf`,
          lines.map((l) => `${l.trimStart()}\n`).join(''),
        );
        await start();
      },
      cli: (...args) => machine.sh(`${cli} -p /run/${name} -i wlan0 ${args.map(quote).join(' ')}`),
    };
  };
  const daemons = {
    hostapd: daemon('hostapd', {
      header: ['interface=wlan0', 'driver=nl80211'],
      command: 'hostapd /etc/hostapd.conf',
      cli: 'hostapd_cli',
      ready: 'AP-ENABLED',
    }),
    supplicant: daemon('supplicant', {
      header: [],
      command: 'wpa_supplicant -D nl80211 -i wlan0 -c /etc/supplicant.conf',
      cli: 'wpa_cli',
      ready: 'Successfully initialized',
    }),
  };
  // wpa_supplicant logs that line before it has read its file or opened its control socket.
  const { start, restart } = daemons.supplicant;
  const listening = () => machine.waitFor('wpa_cli -p /run/supplicant -i wlan0 ping');
  daemons.supplicant.start = (config) => start(config).then(listening);
  daemons.supplicant.restart = () => restart().then(listening);
  return daemons;
}

export function peerNetwork(machine) {
  const listening = (port) => machine.waitFor(`netstat -ltn | grep -q ':${port} '`);
  const digestOf = (output) => output.match(/[0-9a-f]{64}/)[0];

  return {
    async setAddress(cidr) {
      await machine.sh(`ip -4 addr flush dev wlan0; ip addr add ${quote(cidr)} dev wlan0`);
    },
    async startDhcpServer({ first, last }) {
      const config = `interface wlan0\nstart ${first}\nend ${last}\nlease_file /run/leases
option subnet 255.255.255.0\n`;
      await machine.writeFile('/etc/udhcpd.conf', config);
      await guestService(machine, 'udhcpd').start(
        'udhcpd -f /etc/udhcpd.conf',
        `netstat -lun | grep -q ':67 '`,
      );
    },
    /** Takes one connection. `received` settles when the sender has closed it. */
    async tcpSink(port) {
      const file = `/tmp/sink-${port}`;
      const received = machine
        .sh(
          `nc -l -p ${port} -e sh -c 'cat >${file}'; wc -c <${file}; sha256sum ${file}; rm ${file}`,
          {
            timeoutMs: TRANSFER_TIMEOUT_MS,
          },
        )
        .then((output) => ({ bytes: parseInt(output), sha256: digestOf(output) }));
      received.catch(() => {});
      await listening(port);
      return { received };
    },
    /** Sends random bytes to one connection, then closes it. */
    async tcpSource(port, bytes) {
      const file = `/tmp/source-${port}`;
      const output = await machine.sh(`head -c ${bytes} /dev/urandom >${file}; sha256sum ${file}
        { nc -l -p ${port} -e cat ${file}; rm ${file}; } >/dev/null 2>&1 &`);
      await listening(port);
      return { sha256: digestOf(output) };
    },
  };
}
