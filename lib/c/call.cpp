#include "c/call.hpp"

#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "coppice/error.hpp"
#include "os/toolchain.hpp"

namespace coppice::c {
namespace {

// A status has the number of its `Errc`, and compiled programs have those numbers in them.
static_assert(COPPICE_CORRUPT == static_cast<int>(Errc::corrupt) &&
              COPPICE_INVALID_ARGUMENT == static_cast<int>(Errc::invalid_argument) &&
              COPPICE_STALE_HANDLE == static_cast<int>(Errc::stale_handle) &&
              COPPICE_TIMED_OUT == static_cast<int>(Errc::timed_out) &&
              COPPICE_NEEDS_REOPEN == static_cast<int>(Errc::needs_reopen));

/// It has no destructor, as a program may call Coppice from the destructors of its own thread.
struct LastAnswer {
  const char* message = "";
  char* copy = nullptr;  ///< From `malloc`.
  int error = 0;
};
COPPICE_FAST_TLS thread_local LastAnswer last;

struct FreeCopy {
  FreeCopy() = default;
  FreeCopy(const FreeCopy&) = delete;
  FreeCopy& operator=(const FreeCopy&) = delete;
  ~FreeCopy() {
    std::free(last.copy);
    last = {};
  }
};

coppice_status answer_for_system(int error, const char* message) noexcept {
  answer_with_copy(COPPICE_SYSTEM_ERROR, message);
  last.error = error;
  return COPPICE_SYSTEM_ERROR;
}

}  // namespace

coppice_status answer(coppice_status status, const char* literal) noexcept {
  last.message = literal;
  last.error = 0;
  return status;
}

coppice_status answer_with_copy(coppice_status status, std::string_view message) noexcept {
  static thread_local const FreeCopy at_end_of_thread;
  std::free(last.copy);
  last.copy = static_cast<char*>(std::calloc(message.size() + 1, 1));
  if (last.copy == nullptr) return answer(status, "coppice: there is no memory to say what failed");
  message.copy(last.copy, message.size());
  return answer(status, last.copy);
}

coppice_status answer_for_exception() noexcept {
  try {
    throw;
  } catch (const Error& error) {
    const std::error_code code = error.code();
    return code.category() == error_category() ? answer_with_copy(code.value(), error.what())
                                               : answer_for_system(code.value(), error.what());
  } catch (const Stopped&) {
    return answer(COPPICE_STOPPED, "coppice: a callback has stopped the call");
  } catch (const std::bad_alloc&) {
    return answer_for_system(ENOMEM, "coppice: cannot allocate memory");
  } catch (const std::system_error& error) {
    return answer_for_system(error.code().value(), error.what());
  } catch (const std::exception& error) {
    return answer_with_copy(COPPICE_INVALID_ARGUMENT, error.what());
  } catch (...) {
    return answer(COPPICE_STOPPED, "coppice: a callback has thrown an exception");
  }
}

void refuse(const std::string& message) {
  throw Error(Errc::invalid_argument, "coppice: " + message);
}

void refuse_null(const char* what) { refuse(std::string(what) + " is null"); }

}  // namespace coppice::c

const char* coppice_last_message() { return coppice::c::last.message; }

int coppice_last_errno() { return coppice::c::last.error; }

const char* coppice_version() { return COPPICE_VERSION; }

coppice_bytes coppice_text(const char* text) {
  return {text, text != nullptr ? std::strlen(text) : 0};
}
