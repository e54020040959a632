import type { StatusError } from 'tansu-dbm';

/** What `call` throws. Fails if it returns. */
export function thrownBy(call: () => unknown): StatusError {
  try {
    call();
  } catch (error) {
    return error as StatusError;
  }
  throw new Error('the call did not throw');
}

/** The `code` of what `call` throws. */
export const codeThrownBy = (call: () => unknown) => thrownBy(call).code;
