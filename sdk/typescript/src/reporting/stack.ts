export interface Frame {
  file: string;
  line: number;
  function?: string;
}

const V8 = /^\s+at (?:async )?(?:(.*?) \()?(.+?):(\d+):\d+\)?$/;
const FIREFOX_AND_SAFARI = /^([^@\s]*|\w+ code)@(.+?):(\d+):\d+$/;

/** Innermost first. */
export function framesOf(stack: string): Frame[] {
  return stack.split('\n', 60).flatMap((text) => {
    const [, name, file, line] = (text.length < 1000 && (V8.exec(text) ?? FIREFOX_AND_SAFARI.exec(text))) || [];
    return file ? [{ file, line: Number(line), ...(name && { function: name }) }] : [];
  });
}

/** Where a program is installed differs from user to user, and would split one error into many. */
export function shortened(file: string): string {
  return /^(file:|\/|\\\\|[a-z]:[\\/])/i.test(file) ? file.split(/[\\/]/).slice(-2).join('/') : file;
}
