/** What `call` throws. Fails if it returns. */
export function thrownBy(call) {
  try {
    call();
  } catch (error) {
    return error;
  }
  throw new Error('the call did not throw');
}

/** The `code` of what `call` throws. */
export const codeThrownBy = (call) => thrownBy(call).code;
