/** `wavekey sim --walk`'s chart and summary. */
import { plural, sum } from '../tally.ts';
import { axisLine, type Colour, labelLine, type Look, MARGIN, Panel } from './chart.ts';
import type { WalkReport, WalkSample } from './walk.ts';

const COLUMNS = { min: 24, max: 100 };
/** Room for the last label of the axis. */
const RIGHT_MARGIN = 3;
const TICK_METRES = 10;
const SITE_COLOURS: readonly Colour[] = ['cyan', 'magenta'];

const mean = (values: number[]): number => sum(values) / values.length;

/** What went wrong in the walk, if anything. Timed air may lose a packet now and then. */
export function findWalkProblem({ linksLost, roams, unexpected }: WalkReport): string | undefined {
  if (linksLost > 0) return 'the station lost its link';
  if (unexpected > 0) return `${plural(unexpected, 'packet')} delivered twice or out of order`;
  return roams.length === 0 ? 'the station did not roam' : undefined;
}

function chartLines(report: WalkReport, look: Look, width: number): string[] {
  const { samples, accessPoints, roams } = report;
  const columns = Math.max(COLUMNS.min, Math.min(COLUMNS.max, width - MARGIN - RIGHT_MARGIN));
  const columnAt = (metres: number): number =>
    Math.min(columns - 1, Math.floor((metres / report.metres) * columns));
  const signal = new Panel(look, columns, { lowest: -90, step: 5, rows: 9 });
  const rate = new Panel(look, columns, { lowest: 13, step: 13, rows: 5 });
  const goodput = new Panel(look, columns, { lowest: 8, step: 8, rows: 4 });

  for (let column = 0; column < columns; column++) {
    const [from, to] = [column, column + 1].map((at) =>
      Math.floor((at * samples.length) / columns),
    );
    const within = samples.slice(from, to);
    const average = (pick: (sample: WalkSample) => number): number => mean(within.map(pick));
    const inUse = accessPoints.findIndex(({ name }) => name === within.at(-1)!.accessPoint);
    const colour = SITE_COLOURS[inUse];
    const level = (site: number): number => average(({ signalDbm }) => signalDbm[site]!);
    accessPoints.forEach((_, i) =>
      signal.point(column, level(i), look.faintPoint, SITE_COLOURS[i]),
    );
    if (inUse >= 0) signal.point(column, level(inUse), look.point, colour);
    rate.bar(
      column,
      average(({ rateMbits }) => rateMbits ?? 0),
      colour,
    );
    goodput.bar(
      column,
      average(({ goodputMbits }) => goodputMbits),
      colour,
    );
  }
  for (const panel of [signal, rate, goodput]) {
    for (const { metres } of roams) panel.mark(columnAt(metres), 'yellow');
  }

  const ticks = Array.from({ length: report.metres / TICK_METRES + 1 }, (_, i) => i * TICK_METRES);
  return [
    `Signal, dBm (${look.point} the access point in use, ${look.faintPoint} the other)`,
    labelLine([
      ...accessPoints.map(({ name, metres }) => ({ column: columnAt(metres), text: name })),
      ...roams.map(({ metres }) => ({ column: columnAt(metres), text: 'roam' })),
    ]),
    ...signal.lines(),
    'Rate, Mbit/s',
    ...rate.lines(),
    'Goodput, Mbit/s',
    ...goodput.lines(),
    axisLine(look, columns, ticks.map(columnAt)),
    labelLine(ticks.map((metres) => ({ column: columnAt(metres), text: `${metres} m` }))),
  ];
}

export function formatWalk(report: WalkReport, look: Look, width: number): string {
  const { accessPoints, roams, sent, delivered } = report;
  const row = (name: string, text: string): string => name.padEnd(9) + text;
  const sites = accessPoints.map(({ name, channel }) => `${name} (channel ${channel})`);
  return [
    `"${report.ssid}" (${report.security}, ${report.cipher}), on modelled air: a station uploads while it walks`,
    `${report.metres} m in ${report.durationMs / 1000} s, past access points ${sites.join(' and ')}`,
    '',
    ...chartLines(report, look, width),
    '',
    ...roams.map(({ from, to, metres, gapMs }) =>
      row('Roam', `from ${from} to ${to} at ${metres} m, with a gap of ${Math.round(gapMs)} ms`),
    ),
    row(
      'Upload',
      `${report.goodputMbits} Mbit/s on average; ${delivered} of ${sent} packets delivered`,
    ),
  ].join('\n');
}
