/** Linux on a radio of the guest: hostapd or wpa_supplicant, and IP services behind it. */
import { quote } from './machine.ts';
import { guestService } from './service.ts';

const TRANSFER_TIMEOUT_MS = 600_000;

/** hostapd and wpa_supplicant for one radio. Starting either stops both. */
export function peerDaemons(machine, device) {
  // The first radio's files keep plain names, which tests use: /run/hostapd.log.
  const suffix = device === 'wlan0' ? '' : `-${device}`;

  function daemon(program, { header, command, cli, ready }) {
    const service = guestService(machine, `${program}${suffix}`);
    const fileOf = (radio) => `/etc/${program}${radio === 'wlan0' ? '' : `-${radio}`}.conf`;
    const control = (radio) => `${cli} -p /run/${program} -i ${radio}`;
    let restart;
    return {
      stop: service.stop,
      log: service.log,
      waitForLog: service.waitForLog,
      restart: () => restart(),
      /**
       * `flags` go to the program, such as `-d`. `also` gives hostapd further radios, as
       * `{ wlan2: config }`: access points in one process hand each other their FT keys.
       */
      async start(config, { flags = '', also = {} } = {}) {
        await Promise.all(Object.values(daemons).map((each) => each.stop()));
        const configs = Object.entries({ [device]: config, ...also });
        for (const [radio, text] of configs) {
          const lines = [...header(radio), `ctrl_interface=/run/${program}`, ...text.split('\n')];
          await machine.writeFile(fileOf(radio), lines.map((l) => `${l.trimStart()}\n`).join(''));
        }
        const files = configs.map(([radio]) => fileOf(radio)).join(' ');
        const tests = configs.map(([radio]) => ready(radio, service.logFile, control(radio)));
        restart = () => service.start(command(flags, files), tests.join(' && '));
        await restart();
      },
      cli: (...args) => machine.sh(`${control(device)} ${args.map(quote).join(' ')}`),
    };
  }

  const daemons = {
    hostapd: daemon('hostapd', {
      header: (radio) => [`interface=${radio}`, 'driver=nl80211'],
      command: (flags, files) => `hostapd ${flags} ${files}`,
      cli: 'hostapd_cli',
      ready: (radio, log) => `grep -q '${radio}: AP-ENABLED' ${log}`,
    }),
    supplicant: daemon('supplicant', {
      header: () => [],
      command: (flags, file) => `wpa_supplicant ${flags} -D nl80211 -i ${device} -c ${file}`,
      cli: 'wpa_cli',
      ready: (_radio, _log, control) => `${control} ping >/dev/null 2>&1`,
    }),
  };
  return daemons;
}

export function peerNetwork(machine) {
  const listening = (port) => machine.waitFor(`netstat -ltn | grep -q ':${port} '`);
  const digestOf = (output) => output.match(/[0-9a-f]{64}/)[0];

  return {
    async setAddress(cidr, device = 'wlan0') {
      await machine.sh(`ip -4 addr flush dev ${device}; ip addr add ${quote(cidr)} dev ${device}`);
    },
    /** Moves the guest's address to a bridge, which each hostapd joins by `bridge=br0`. */
    async createBridge(cidr) {
      // Without an address of its own, a bridge borrows one from a port, and changes it.
      await machine.sh(`ip -4 addr flush dev wlan0; brctl addbr br0
        ip link set br0 address 02:00:00:00:b0:00; ip addr add ${quote(cidr)} dev br0
        ip link set br0 up`);
    },
    async removeBridge() {
      await machine.sh('ip link set br0 down; brctl delbr br0');
    },
    async startDhcpServer({ first, last, device = 'wlan0' }) {
      const config = `interface ${device}\nstart ${first}\nend ${last}\nlease_file /run/leases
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
