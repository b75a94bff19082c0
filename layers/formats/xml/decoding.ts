// An XML file's text, in the encoding that its byte order mark or its declaration names.
import { isAscii, isUtf8 } from 'node:buffer';
import { badData } from '../../errors.ts';
import { quote } from '../../json.ts';
import { KIB } from '../../limits.ts';
import { bomLength, wideEncoding } from '../text.ts';

/** Small enough that the elements of one piece are collected while they are young. */
const PIECE_BYTES = 64 * KIB;
const DECLARED = /^\s*<\?xml[^>]*?\sencoding\s*=\s*["']([^"']+)/;
const WESTERN = /^(iso[-_]?8859-1|latin-?1|(us-)?ascii|(windows-|cp)1252)$/i;

/** Gives the text from byte `skipped` up to the first that is not of the encoding, and says whether there was one. */
type Decode = (bytes: Buffer, skipped: number) => [text: string, isWhole: boolean];

/** The bytes of a file from an offset on. */
export type Bytes = (offset: number) => AsyncIterable<Buffer>;

/** A place between two characters, and all that it takes to decode from there. */
export interface TextPlace {
  offset: number;
  encoding: string;
}

export interface TextPiece {
  text: string;
  /** The place after that many ">" of the text. */
  placeAfter(count: number): TextPlace;
}

function upToFault(text: string): ReturnType<Decode> {
  const fault = text.indexOf('\uFFFD');
  return fault < 0 ? [text, true] : [text.slice(0, fault), false];
}

function utf8Decoder(ignoreBOM: boolean): Decode {
  const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM });
  return (piece, skipped) => {
    const bytes = piece.subarray(skipped);
    try {
      return [decoder.decode(bytes, { stream: true }), true];
    } catch {
      return [upToFault(String(bytes).replace(/^\uFFFD{1,3}/, ''))[0], false];
    }
  };
}

function encodingOf(head: Buffer): string {
  const declared = bomLength(head) > 0 ? undefined : DECLARED.exec(head.toString('latin1', 0, KIB))?.[1];
  // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
  return wideEncoding(head) ?? (declared && !/^(utf|ucs|unicode)/i.test(declared) ? declared : 'UTF-8');
}

async function decoderFor(encoding: string, isAtStart: boolean): Promise<Decode> {
  if (encoding === 'UTF-8') return utf8Decoder(!isAtStart);
  const { default: iconv } = await import('iconv-lite');
  const isWestern = WESTERN.test(encoding);
  const label = isWestern ? 'windows-1252' : encoding;
  if (!iconv.encodingExists(label)) {
    throw badData('encoding', `The XML declares the encoding ${quote(encoding)}, which is unknown. Save it as UTF-8.`);
  }
  const decoder = iconv.getDecoder(label, { stripBOM: isAtStart });
  return (bytes, skipped) => {
    if (isWestern && !isAscii(bytes) && isUtf8(bytes)) {
      throw badData('encoding', `The XML declares ${encoding}, but its text is UTF-8. Declare encoding="UTF-8".`);
    }
    return upToFault(decoder.write(bytes.subarray(skipped)));
  };
}

/** ">" is one code unit in every encoding. */
function tagEndIn(encoding: string): Buffer {
  const [, bits = 8, order] = /^utf-(16|32)(le|be)$/.exec(encoding) ?? [];
  const unit = Buffer.alloc(Number(bits) / 8);
  unit.write('>', order === 'be' ? unit.length - 1 : 0);
  return unit;
}

function endOfTags(bytes: Buffer, tagEnd: Buffer, from: number, count: number): number {
  let end = from;
  for (let left = count; left > 0; left--) {
    let at = bytes.indexOf(tagEnd, end);
    // The same bytes may also lie across two letters.
    while (at > 0 && at % tagEnd.length !== 0) at = bytes.indexOf(tagEnd, at + 1);
    end = at + tagEnd.length;
  }
  return end;
}

/** `place` says how far the consumer has got, for the message about a byte that cannot be decoded. */
export async function* xmlText(bytes: Bytes, place: () => string, from?: TextPlace): AsyncGenerator<TextPiece> {
  const first = from?.offset ?? 0;
  // The pieces are the same wherever it starts, since each is judged as a whole.
  let offset = first - (first % PIECE_BYTES);
  let [known, decode]: [string?, Decode?] = [from?.encoding];
  let rest: Buffer = Buffer.alloc(0);
  for await (const read of bytes(offset)) {
    known ??= encodingOf(read);
    const [encoding, tagEnd] = [known, tagEndIn(known)];
    // What a zip unpacks may end inside a code unit.
    const joined = rest.length > 0 ? Buffer.concat([rest, read]) : read;
    const block = joined.subarray(0, joined.length - (joined.length % tagEnd.length));
    rest = joined.subarray(block.length);
    decode ??= await decoderFor(encoding, !from);
    for (let at = 0; at < block.length; at += PIECE_BYTES) {
      const [piece, start, skipped] = [block.subarray(at, at + PIECE_BYTES), offset, Math.max(0, first - offset)];
      offset += piece.length;
      const [text, isWhole] = decode(piece, skipped);
      yield { text, placeAfter: (count) => ({ offset: start + endOfTags(piece, tagEnd, skipped, count), encoding }) };
      if (isWhole) continue;
      throw badData(
        'encoding',
        `The XML is not ${encoding} at ${place()}. Save it as UTF-8, or name its encoding in its first line: <?xml version="1.0" encoding="…"?>.`,
      );
    }
  }
}
