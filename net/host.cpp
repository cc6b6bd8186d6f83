#include "net/host.hpp"

#include <thread>

namespace triage::udp {
namespace {

using namespace std::chrono_literals;

// A working resolver answers within this, and the stream's first keyframe is worth the wait.
constexpr Duration kFirstAnswerWait = 2s;
// So that a stream starts soon after its network does.
constexpr Duration kRetryWhileUnknown = 1s;
// A link with no way back is always silent, so this must cost the resolver little.
constexpr Duration kRetryWhileSilent = 5s;

}  // namespace

Host::Host(std::string setting, const Uri& uri, Time now, Resolver resolver)
    : setting_(std::move(setting)),
      host_(uri.host),
      port_(uri.port),
      resolver_(std::move(resolver)),
      awaited_until_(now + kFirstAnswerWait) {
  if (is_name(host_)) {
    start_lookup();
  } else {
    address_ = resolve(setting_, host_, port_);
    addresses_ = {*address_};
  }
}

bool Host::review(bool is_heard, Time now) {
  if (lookup_.valid()) {
    return lookup_.wait_for(0s) == std::future_status::ready && take_answer(lookup_.get(), now);
  }
  if (now >= next_lookup_ && !(is_heard && address_)) {
    start_lookup();
  }
  return false;
}

// The system's lookup cannot be interrupted, so the thread owns all that it uses and ends alone.
void Host::start_lookup() {
  std::packaged_task<std::vector<wire::Address>()> task(std::bind_front(resolver_, host_));
  lookup_ = task.get_future();
  std::thread(std::move(task)).detach();
}

bool Host::take_answer(std::vector<wire::Address> found, Time now) {
  for (wire::Address& address : found) {
    address.port = port_;
  }
  // A name whose addresses come in turns must not move the stream each time.
  const bool is_new =
      !found.empty() && std::find(found.begin(), found.end(), address_) == found.end();
  if (is_new) {
    address_ = found.front();
    addresses_ = std::move(found);
  } else if (!address_ && !std::exchange(has_warned_, true)) {
    warning_ = "the host '" + host_ + "' in " + setting_ +
               " is unknown so far, and is tried again each second: check its name and the "
               "network, or give its address";
  }
  awaited_until_ = now;
  next_lookup_ = now + (address_ ? kRetryWhileSilent : kRetryWhileUnknown);
  return is_new;
}

}  // namespace triage::udp
