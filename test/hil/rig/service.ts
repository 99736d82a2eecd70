import { quote } from './machine.ts';

/** A long-running program in the guest, with a log of its own. */
export function guestService(machine, name) {
  const [pidFile, logFile] = [`/run/${name}.pid`, `/run/${name}.log`];
  const pid = `$(cat ${pidFile})`;
  const stopScript = (signal) => `if [ -e ${pidFile} ]; then
    pid=${pid}; rm ${pidFile}; kill -${signal} $pid || true
    while grep -qs '^State:.[^Z]' /proc/$pid/status; do usleep 20000; done
  fi`;
  const log = async () => (await machine.readFile(logFile)).toString();

  return {
    logFile,
    log,
    /** Replaces a running copy. Resolves once the shell test `ready` holds. */
    async start(command, ready) {
      await machine.sh(`${stopScript('TERM')}
        : >${logFile}; ${command} >>${logFile} 2>&1 &
        pid=$!; echo $pid >${pidFile}
        until ${ready}; do
          grep -qs '^State:.[^Z]' /proc/$pid/status || { cat ${logFile}; exit 1; }
          usleep 50000
        done`);
    },
    async stop({ signal = 'TERM' } = {}) {
      await machine.sh(stopScript(signal));
    },
    async signal(signal) {
      await machine.sh(`kill -${signal} ${pid}`);
    },
    /** `pattern` is a RegExp in the syntax that `grep -E` shares, or such a string. */
    async waitForLog(pattern, options) {
      const source = (pattern.source ?? pattern).replaceAll('\\d', '[0-9]');
      try {
        await machine.waitFor(`grep -qE ${quote(source)} ${logFile}`, options);
      } catch (cause) {
        throw new Error(`${name} never logged ${pattern}:\n${await log()}`, { cause });
      }
    },
  };
}
