#include "gst/udp/sending_end.hpp"

namespace triage::udp {
namespace {

// The most members of a group whose keys a sender holds at one time. One that returns costs a hash.
constexpr std::size_t kMostGroupKeys = 1024;
// While the first picture waits for its destination's name: short against any latency.
constexpr Duration kLookupPoll = std::chrono::milliseconds(2);
// Further than reordering or a burst from a camera puts a picture.
constexpr Duration kFarAhead = std::chrono::seconds(1);

}  // namespace

SendingEnd::SendingEnd(const LinkOptions& link, const transport::SendSettings& settings,
                       const transport::StreamIdentity& identity)
    : destination_("uri", link.uri, link.resolver, steady_now()),
      settings_(settings),
      trailer_(link.trailer()),
      warn_(link.warn),
      session_(adapted(settings), identity, random_token(), link.log),
      transport_(open_towards(destination_.address(), link.multicast), link,
                 is_group() || !destination_.address() ? kMostGroupKeys
                                                       : transport::ReceiverTable::kMostReceivers,
                 std::bind_front(&SendingEnd::hear, this)) {
  if (destination_.address()) {
    session_.set_extra_header(wire::extra_header_to(*destination_.address()));
  }
  loop_.start({&transport_}, std::bind_front(&SendingEnd::advance, this), link.guard);
}

SendingEnd::~SendingEnd() {
  loop_.stop();
  try {
    if (std::optional<wire::Datagram> goodbye = session_.say_goodbye(steady_now());
        goodbye && destination_.address()) {
      transport_.send(std::move(goodbye->bytes), *destination_.address());
    }
  } catch (const std::exception&) {
    // Receivers do without it, as they do when it is lost.
  }
}

void SendingEnd::configure(const transport::SendSettings& settings) {
  const std::lock_guard lock(mutex_);
  session_.configure(adapted(settings));
  settings_ = settings;
}

bool SendingEnd::send(const transport::SourcePicture& picture) {
  std::unique_lock lock(mutex_);
  while (!is_interrupted_ && destination_.is_awaited(steady_now())) {
    changed_.wait_for(lock, kLookupPoll);
    review_destination();
  }
  wait_for_socket(lock);
  // A source that runs ahead of the clock, such as a file without sync, can wait for the link.
  while (!is_interrupted_ && session_.holds_pictures() &&
         picture.presentation - steady_now() > kFarAhead) {
    changed_.wait_for(lock, picture.presentation - steady_now() - kFarAhead);
  }
  const Time now = steady_now();
  transmit(session_.send(picture, now));
  const bool wants_keyframe = session_.take_keyframe_request(now);
  give_warnings(std::move(lock));
  return wants_keyframe;
}

int SendingEnd::target_under(std::optional<int> ceiling) {
  const std::lock_guard lock(mutex_);
  session_.set_encoder_ceiling(ceiling);
  return session_.target_kbit_per_second();
}

void SendingEnd::finish() {
  std::unique_lock lock(mutex_);
  transmit(session_.finish(steady_now()));
  while (!is_interrupted_ && session_.idle_from() > steady_now()) {
    changed_.wait_for(lock, session_.idle_from() - steady_now());
  }
  wait_for_socket(lock);
}

void SendingEnd::set_interrupted(bool is_interrupted) {
  const std::lock_guard lock(mutex_);
  is_interrupted_ = is_interrupted;
  changed_.notify_all();
}

transport::SendSessionStats SendingEnd::stats() const {
  const std::lock_guard lock(mutex_);
  return session_.stats();
}

transport::SendSettings SendingEnd::adapted(transport::SendSettings settings) const {
  settings.protection.trailer = trailer_;
  settings.is_multicast = is_group();
  return settings;
}

void SendingEnd::hear(ByteView datagram, const wire::Address& from, Time /*arrival*/) {
  using Origin = transport::SendSession::Origin;
  const std::lock_guard lock(mutex_);
  const bool is_destination = destination_.address() && from.host == destination_.address()->host;
  transmit(session_.receive(datagram, is_destination ? Origin::kDestination : Origin::kElsewhere,
                            steady_now()));
  changed_.notify_all();
}

void SendingEnd::advance(Time /*read_until*/) {
  std::unique_lock lock(mutex_);
  review_destination();
  transmit(session_.advance(steady_now()));
  changed_.notify_all();
  give_warnings(std::move(lock));
}

void SendingEnd::review_destination() {
  if (destination_.review(session_.stats().link.receivers > 0, steady_now())) {
    session_.set_extra_header(wire::extra_header_to(*destination_.address()));
    session_.configure(adapted(settings_));
  }
}

// Whoever gets a warning may ask for the stats at once.
void SendingEnd::give_warnings(std::unique_lock<std::mutex> lock) {
  std::vector<std::string> warnings = session_.take_warnings();
  if (std::optional<std::string> warning = destination_.take_warning()) {
    warnings.push_back(std::move(*warning));
  }
  lock.unlock();
  std::ranges::for_each(warnings, warn_);
}

// Without an address, the stream goes on as in an outage.
void SendingEnd::transmit(std::vector<wire::Datagram> datagrams) {
  if (const std::optional<wire::Address>& address = destination_.address()) {
    for (wire::Datagram& datagram : datagrams) {
      transport_.send(std::move(datagram.bytes), *address);
    }
  }
  loop_.set_deadline(session_.deadline());
}

void SendingEnd::wait_for_socket(std::unique_lock<std::mutex>& lock) {
  changed_.wait(lock, [this] { return is_interrupted_ || !transport_.has_backlog(); });
}

}  // namespace triage::udp
