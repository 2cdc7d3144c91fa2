import { isInteger, isSafeNumber, LosslessNumber, parse } from "lossless-json";

function parseNumber(digits: string): number | bigint | LosslessNumber {
  if (isSafeNumber(digits)) return Number(digits);
  return isInteger(digits) ? BigInt(digits) : new LosslessNumber(digits);
}

/** Parses JSON. A number that a double would change becomes a `BigInt`, or else a `LosslessNumber`. */
export const parseJson = (text: string): unknown => parse(text, null, { parseNumber, onDuplicateKey: ({ newValue }) => newValue });
