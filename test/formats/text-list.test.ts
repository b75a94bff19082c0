import { expect, test } from 'vitest';
import { TextList } from '../../layers/formats/text-list.ts';

test('a text list takes what just fits, and refuses to cut a text', () => {
  const list = new TextList(6, 1);
  expect(['ab', '', 'é'].map((text) => list.add(text))).toEqual([0, 1, 2]);
  expect(() => list.add('€')).toThrow('A text of 3 bytes does not fit the 2');
  list.add('ü');
  expect([-1, 0, 0.5, 1, 2, 3, 4].map((index) => list.get(index))).toEqual([
    undefined,
    'ab',
    undefined,
    '',
    'é',
    'ü',
    undefined,
  ]);
});
