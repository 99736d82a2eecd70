/** The little of SVG that the picture needs. It has no styles or scripts, which some pages strip. */

type Attributes = Readonly<Record<string, string | number | undefined>>;

/** XML cannot hold control characters, even as references. */
const escape = (text: string): string =>
  text
    .replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[<>&"]/g, (found) => `&#${found.charCodeAt(0)};`);

const format = (value: string | number): string =>
  typeof value === 'number' ? String(Math.round(10 * value) / 10) : escape(value);

/** `content` is markup. */
export function tag(name: string, attributes: Attributes, content?: string): string {
  const pairs = Object.entries(attributes)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => ` ${key}="${format(value!)}"`);
  const start = `<${name}${pairs.join('')}`;
  return content === undefined ? `${start}/>` : `${start}>${content}</${name}>`;
}

export const group = (name: string, attributes: Attributes, children: string[]): string =>
  tag(name, attributes, `\n${children.join('\n')}\n`);

export const plain = (name: string, words: string): string => tag(name, {}, escape(words));

export interface TextStyle {
  readonly size?: number;
  readonly fill?: string;
  readonly anchor?: 'middle' | 'end';
  readonly bold?: boolean;
}

/** `y` is the middle of the line. Not every renderer knows `dominant-baseline`. */
export function text(x: number, y: number, words: string, style: TextStyle = {}): string {
  const { size = 12, fill, anchor, bold } = style;
  const attributes = {
    x,
    y: y + Math.round(size / 3),
    'font-size': size,
    fill,
    'text-anchor': anchor,
    'font-weight': bold ? 'bold' : undefined,
  };
  return tag('text', attributes, escape(words));
}

export const box = (
  x: number,
  y: number,
  width: number,
  height: number,
  more: Attributes,
): string => tag('rect', { x, y, width, height, rx: 6, ...more });

export function shorten(words: string, most: number): string {
  const letters = Array.from(new Intl.Segmenter().segment(words), ({ segment }) => segment);
  return letters.length > most ? `${letters.slice(0, most - 1).join('')}…` : words;
}
