/** A PHP expression for a value; objects become associative arrays. */
export function literal(value: unknown): string {
  return `json_decode('${JSON.stringify(value).replace(/[\\']/g, '\\$&')}', true)`;
}
