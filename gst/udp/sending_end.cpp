#include "gst/udp/sending_end.hpp"

#include <bit>

namespace triage::udp {
namespace {

wire::Token random_token() {
  std::array<std::uint8_t, sizeof(wire::Token)> bytes{};
  fill_at_random(bytes);
  return std::bit_cast<wire::Token>(bytes);
}

}  // namespace

SendingEnd::SendingEnd(const LinkOptions& link, duplex::Settings settings,
                       const send::StreamIdentity& identity)
    : destination_(resolve("uri", link.place.host, link.place.port)),
      trailer_(link.secret ? kSrtpTrailer : ByteCount()),
      sender_(adapted(settings), identity, random_token()),
      line_(open_towards(destination_, link.multicast), link.secret,
            is_multicast(destination_) ? kMostGroupKeys : duplex::Audience::kMostReceivers,
            {.feedback = [this, guard = link.guard](
                             const wire::Feedback& feedback,
                             const wire::Address& from) { guard([&] { hear(feedback, from); }); },
             .warning = link.warn,
             .failure = link.failure()}),
      timer_([this, guard = link.guard] { guard([this] { advance(); }); }) {
  line_.start();
}

SendingEnd::~SendingEnd() {
  line_.stop();
  timer_.stop();
  try {
    if (const std::optional<wire::Status> goodbye = sender_.say_goodbye(steady_now())) {
      line_.send(*goodbye, destination_);
    }
  } catch (const std::exception&) {
    // Receivers do without it, as they do when it is lost.
  }
}

void SendingEnd::configure(duplex::Settings settings) {
  const std::lock_guard lock(mutex_);
  sender_.configure(adapted(settings));
}

bool SendingEnd::send(const send::Picture& picture) {
  const std::lock_guard lock(mutex_);
  const Time now = steady_now();
  transmit(sender_.send(picture, now));
  return sender_.take_key_request(now);
}

void SendingEnd::finish() {
  std::unique_lock lock(mutex_);
  transmit(sender_.finish(steady_now()));
  while (!is_interrupted_ && sender_.idle_from() > steady_now()) {
    interrupted_.wait_for(lock, sender_.idle_from() - steady_now());
  }
}

void SendingEnd::set_interrupted(bool is_interrupted) {
  const std::lock_guard lock(mutex_);
  is_interrupted_ = is_interrupted;
  interrupted_.notify_all();
}

duplex::SenderStats SendingEnd::stats() const {
  const std::lock_guard lock(mutex_);
  return sender_.stats();
}

duplex::Settings SendingEnd::adapted(duplex::Settings settings) const {
  settings.sending.trailer = trailer_;
  settings.is_multicast = is_multicast(destination_);
  return settings;
}

void SendingEnd::hear(const wire::Feedback& feedback, const wire::Address& from) {
  using Origin = duplex::Sender::Origin;
  const Origin origin = from.host == destination_.host ? Origin::kDestination : Origin::kElsewhere;
  const std::lock_guard lock(mutex_);
  transmit(sender_.receive(feedback, origin, steady_now()));
}

void SendingEnd::advance() {
  const std::lock_guard lock(mutex_);
  transmit(sender_.advance(steady_now()));
}

void SendingEnd::transmit(std::vector<duplex::Message> messages) {
  for (duplex::Message& message : messages) {
    line_.send(std::move(message), destination_);
  }
  timer_.set(sender_.deadline());
}

}  // namespace triage::udp
