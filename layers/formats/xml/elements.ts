// Streams XML as small trees, one for each element that is asked for. No entity is expanded and nothing is fetched.
import { SaxesParser } from 'saxes';
import { badData } from '../../errors.ts';
import { formatBytes, KIB, LIMITS, MIB } from '../../limits.ts';
import type { Relay } from '../../relay.ts';
import { truncated } from '../damage.ts';
import { wideEncoding } from '../text.ts';
import { type Bytes, type TextPlace, xmlText } from './decoding.ts';

export interface Element {
  /** Without its prefix: files in the wild get namespaces wrong too often to go by them. */
  name: string;
  attributes: Record<string, string>;
  children: Element[];
  /** Its own, without that of its children. */
  text: string;
  /** Where it stands in its parent's text. */
  at: number;
  line: number;
  parent?: Element;
  /** For a reader's own use. On an element that is still open, it lasts into the next leg. */
  isMarked?: boolean;
}

/** Where a leg ended: just after a closing tag, inside the root and outside every wanted element. */
interface Bookmark extends TextPlace {
  line: number;
  column: number;
  version?: string;
  /** Of the open elements, with their prefixes. */
  tags: string[];
  open?: Element;
  written: number;
  heldFrom: number;
}

const MAX_ELEMENTS = 500_000;
const LATE_DECLARATION = /declaration must (be|appear) at the start/;

const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

export const child = (element: Element | undefined, name: string): Element | undefined =>
  element?.children.find((candidate) => candidate.name === name);

export const childrenOf = (element: Element | undefined, name: string): Element[] =>
  element?.children.filter((candidate) => candidate.name === name) ?? [];

export const declaresEntities = (doctype: string): boolean => /<!ENTITY|\b(SYSTEM|PUBLIC)\b/.test(doctype);

/** The name of the root element, and the DOCTYPE before it. The name is absent if the first bytes hold none. */
export function prologueOf(head: Buffer): { root?: string; doctype: string } {
  const wide = wideEncoding(head);
  const text = head.toString('latin1', 0, MIB);
  const found: ReturnType<typeof prologueOf> = { doctype: '' };
  const parser = new SaxesParser();
  parser.on('error', () => {});
  parser.on('doctype', (doctype) => Object.assign(found, { doctype }));
  parser.on('opentagstart', ({ name }) => Object.assign(found, { root: found.root ?? localName(name) }));
  for (let at = 0; at < text.length && found.root === undefined; at += KIB) {
    const piece = text.slice(at, at + KIB);
    parser.write(wide ? piece.replaceAll('\0', '') : piece);
  }
  return found;
}

/** A parser that has seen the tags that are open at the bookmark. */
function parserAt(bookmark: Bookmark | undefined): SaxesParser {
  const parser = new SaxesParser();
  if (!bookmark) return parser;
  const { version = '1.0', tags, line, column } = bookmark;
  parser.write(`<?xml version="${version}"?><${tags.join('><')}>`);
  return Object.assign(parser, { line, column });
}

/**
 * Yields each wanted element when it ends. One that is wanted inside another is not among that one's children.
 * `what` names the file in messages. With a relay, it may end the leg when it is asked for more.
 */
export async function* elements(
  bytes: Bytes,
  what: string,
  isWanted: (name: string, parent?: Element) => boolean,
  relay?: Relay,
): AsyncGenerator<Element[]> {
  let bookmark: Bookmark | undefined = relay?.keep('xml', () => bookmark);
  const parser = parserAt(bookmark);
  const place = (): string => `line ${parser.line}, column ${parser.column + 1}`;
  const wanted: { element: Element; heldBefore: number }[] = [];
  let ended: Element[] = [];
  const tags = bookmark?.tags ?? [];
  let { open, written = 0, heldFrom = 0 }: Partial<Bookmark> = bookmark ?? {};
  let [held, closed, isAtEnd] = [0, 0, false];

  function tooLarge(limit: string): Error {
    const outer = wanted[0]?.element;
    const where = outer ? `The <${outer.name}> at line ${outer.line}` : `The text before ${place()}`;
    return badData('too_large', `${where} of the ${what} is larger than the limit of ${limit}. Split or simplify it.`);
  }
  function addText(text: string): void {
    if (wanted.length > 0) open!.text += text;
  }

  parser.on('error', ({ message }) => {
    if (LATE_DECLARATION.test(message) && tags.length === 0 && heldFrom === 0) return;
    if (isAtEnd)
      throw truncated(
        what,
        `it ends${open ? ` inside <${open.name}>` : ' early'}, unless a "&" in it lacks its "amp;"`,
      );
    const cause = message.replace(/^\d+:\d+: |\.$/g, '').slice(0, 120);
    const mend = cause.includes('entity') ? 'Write each "&" up to there as "&amp;"' : 'Mend it there';
    throw badData('syntax', `The ${what} is malformed at ${place()}: ${cause}. ${mend}.`);
  });
  parser.on('doctype', (doctype) => {
    if (!declaresEntities(doctype)) return;
    const risk =
      'They are refused, since an external entity can read other files and a nested one can grow without bound';
    throw badData('xml_entity', `The DOCTYPE of the ${what} declares entities. ${risk}. Remove the DOCTYPE.`);
  });
  parser.on('opentag', ({ name, attributes }) => {
    if (tags.push(name) > LIMITS.nesting) {
      throw badData(
        'too_deep',
        `The ${what} is nested deeper than the limit of ${LIMITS.nesting} levels at ${place()}. Flatten it.`,
      );
    }
    const parent = open;
    open = {
      name: localName(name),
      attributes,
      children: [],
      text: '',
      at: parent?.text.length ?? 0,
      line: parser.line,
      parent,
    };
    if (wanted.length === 0) heldFrom = written;
    if (isWanted(open.name, parent)) wanted.push({ element: open, heldBefore: held });
    else if (wanted.length > 0) {
      parent!.children.push(open);
      if (++held > MAX_ELEMENTS) throw tooLarge(`${MAX_ELEMENTS} elements`);
    }
  });
  parser.on('closetag', () => {
    if (open === wanted.at(-1)?.element) {
      ended.push(open!);
      held = wanted.pop()!.heldBefore;
    }
    open = open!.parent;
    tags.pop();
    closed++;
  });
  parser.on('text', addText);
  parser.on('cdata', addText);

  /** Parses up to the first place where a leg can end, if there is one, and says how many ">" that took. */
  function writeToBreak(text: string): { count: number; unread: number } | undefined {
    let [count, unread] = [0, text.length];
    for (const part of text.split(/(?<=>)/)) {
      const before = closed;
      parser.write(part);
      [count, unread] = [count + 1, unread - part.length];
      if (closed > before && wanted.length === 0 && open) return { count, unread };
    }
    return undefined;
  }

  for await (const { text, placeAfter } of xmlText(bytes, place, bookmark)) {
    written += text.length;
    // DOS ended its text files with this.
    const bare = text.replace(/(?<!\cZ)\cZ+$/, '');
    if (relay?.isSpentBy(text.length)) {
      const stop = writeToBreak(bare);
      if (stop) {
        yield ended;
        const { line, column, xmlDecl } = parser;
        written -= stop.unread;
        bookmark = { ...placeAfter(stop.count), line, column, version: xmlDecl.version, tags, open, written, heldFrom };
        relay.end();
      }
    } else parser.write(bare);
    if (written - heldFrom > LIMITS.featureBytes) throw tooLarge(formatBytes(LIMITS.featureBytes));
    yield ended;
    ended = [];
  }
  isAtEnd = true;
  parser.close();
}
