#include "gst/udp/receiving_end.hpp"

#include "core/base/setting_error.hpp"

namespace triage::udp {
namespace {

// In challenges: three seconds of statuses, which no working way back loses all of.
constexpr int kChallengesBeforeWarning = 12;

std::optional<Peer> find_server(const std::string& text, const Resolver& resolver) {
  if (text.empty()) {
    return std::nullopt;
  }
  return Peer("repair-server", parse_host_and_port("repair-server", text), resolver, steady_now());
}

}  // namespace

ReceivingEnd::ReceivingEnd(const LinkOptions& link, const transport::ReceiveSettings& settings,
                           const std::string& repair_server, Viewer viewer)
    : server_(find_server(repair_server, link.resolver)),
      replays_(link.requires_live),
      now_(steady_now()),
      viewer_(std::move(viewer)),
      warn_(link.warn),
      session_(settings, transport::ReturnPath{g_random_int(), server_address(), link.trailer()},
               link.log),
      main_(listen_at("uri", link.uri, link.multicast), link, 1,
            std::bind_front(&ReceivingEnd::hear, this),
            std::bind_front(&ReceivingEnd::admits, this)) {
  if (link.requires_live && !link.secret) {
    throw SettingError("require-live proves nothing without encryption: set a passphrase too");
  }
  std::vector<Transport*> transports = {&main_};
  if (server_ || is_multicast(main_.socket().address())) {
    const auto admits_answer = [this](ByteView datagram, KeyId /*key*/,
                                      const wire::Address& /*from*/, Time arrival) {
      return replays_.admits_answer(datagram, arrival);
    };
    transports.push_back(&side_.emplace(open_towards_any(), link, 1,
                                        std::bind_front(&ReceivingEnd::hear, this), admits_answer));
  }
  loop_.start(transports, std::bind_front(&ReceivingEnd::advance, this), link.guard);
}

void ReceivingEnd::configure(const transport::ReceiveSettings& settings) {
  const std::lock_guard lock(mutex_);
  session_.configure(settings);
  loop_.set_deadline(session_.deadline());
}

void ReceivingEnd::rejoin() {
  const std::lock_guard lock(mutex_);
  session_.rejoin();
}

transport::ReceiveSessionStats ReceivingEnd::stats() const {
  const std::lock_guard lock(mutex_);
  return session_.stats();
}

std::uint64_t ReceivingEnd::unauthenticated() const {
  return main_.unauthenticated() + (side_ ? side_->unauthenticated() : 0);
}

bool ReceivingEnd::admits(ByteView datagram, KeyId key, const wire::Address& from, Time arrival) {
  const bool is_admitted = replays_.admits(datagram, key, arrival);
  if (std::optional<Bytes> challenge = replays_.take_challenge()) {
    send(std::move(*challenge), from);
  }
  if (replays_.unanswered_challenges() >= kChallengesBeforeWarning &&
      !std::exchange(has_warned_of_proof_, true)) {
    warn_(
        "a sender does not prove that it is live, so it is not played. It is a recording, an "
        "older release, or gets no feedback: update it, open the way back, or turn off "
        "require-live");
  }
  return is_admitted;
}

void ReceivingEnd::hear(ByteView datagram, const wire::Address& from, Time arrival) {
  std::unique_lock lock(mutex_);
  pass_time(arrival);
  transport::ReceiveOutput output = session_.receive(datagram, now_, from);
  deliver(std::move(output), std::move(lock));
}

void ReceivingEnd::advance(Time read_until) {
  std::unique_lock lock(mutex_);
  pass_time(read_until);
  transport::ReceiveOutput output = session_.advance(now_);
  deliver(std::move(output), std::move(lock));
}

void ReceivingEnd::pass_time(Time time) {
  now_ = std::max(now_, time);
  if (server_ && server_->review(session_.hears_repair_server(now_), now_)) {
    session_.set_repair_server(*server_->address(), now_);
  }
}

void ReceivingEnd::send(Bytes feedback, const wire::Address& to) {
  if (to == server_address() || is_multicast(main_.socket().address())) {
    side_->send(std::move(feedback), to);
  } else {
    main_.answer(std::move(feedback), to);
  }
}

void ReceivingEnd::deliver(transport::ReceiveOutput output, std::unique_lock<std::mutex> lock) {
  loop_.set_deadline(session_.deadline());
  const std::vector<std::string> warnings = session_.take_warnings();
  lock.unlock();
  std::ranges::for_each(warnings, warn_);
  if (const std::optional<std::string> warning = server_ ? server_->take_warning() : std::nullopt) {
    warn_(*warning);
  }
  for (auto& [to, bytes] : output.feedback) {
    send(std::move(bytes), to);
  }
  for (transport::ReceivedPicture& picture : output.pictures) {
    viewer_(std::move(picture));
  }
}

}  // namespace triage::udp
