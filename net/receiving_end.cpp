#include "net/receiving_end.hpp"

#include "core/base/setting_error.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "net/calling_link.hpp"
#include "net/listening_link.hpp"

namespace triage::udp {
namespace {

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
      now_(steady_now()),
      viewer_(std::move(viewer)),
      warn_(link.warn),
      session_(settings, transport::ReturnPath{g_random_int(), server_address(), link.trailer()},
               link.log),
      link_(open_link(link)),
      timer_(link_->loop(), std::bind_front(&ReceivingEnd::advance, this), link.guard),
      watch_(link, Role::kReceiver, *link_) {
  const auto paused = link_->loop().pause();
  link_->start();
  link_->loop().add(timer_);
  link_->loop().add(watch_.timer());
  if (direct_ && direct_->side() != nullptr) {
    link_->loop().add(*direct_->side());
  }
}

std::unique_ptr<Link> ReceivingEnd::open_link(const LinkOptions& link) {
  validate(link, Role::kReceiver);
  if (link.requires_live && link.passphrase.empty()) {
    throw SettingError("require-live proves nothing without encryption: set a passphrase too");
  }
  if (server_ && !link.allows_direct(Role::kReceiver)) {
    throw SettingError(
        "repair-server serves streams that need no call: leave mode and stream-id as they are, or "
        "do without it");
  }
  LinkUser& user = *this;
  if (link.mode == Mode::kCaller) {
    return std::make_unique<CallingLink>(link, Role::kReceiver, user);
  }
  auto listening = std::make_unique<ListeningLink>(link, Role::kReceiver, user);
  if (link.allows_direct(Role::kReceiver)) {
    direct_.emplace(link, listening->transport(), server_.has_value(),
                    std::bind_front(&ReceivingEnd::take, this));
  }
  return listening;
}

void ReceivingEnd::configure(const transport::ReceiveSettings& settings) {
  const std::lock_guard lock(mutex_);
  session_.configure(settings);
  timer_.set(session_.deadline());
}

void ReceivingEnd::rejoin() {
  const std::lock_guard lock(mutex_);
  session_.rejoin();
}

void ReceivingEnd::resume() {
  link_->call_anew();
  rejoin();
}

void ReceivingEnd::stop() {
  const auto paused = link_->loop().pause();
  if (std::exchange(has_stopped_, true)) {
    return;
  }
  link_->loop().remove(timer_);
  link_->loop().remove(watch_.timer());
  if (direct_ && direct_->side() != nullptr) {
    link_->loop().remove(*direct_->side());
  }
  link_->stop();
}

transport::ReceiveSessionStats ReceivingEnd::stats() const {
  const std::lock_guard lock(mutex_);
  return session_.stats();
}

std::uint64_t ReceivingEnd::unauthenticated() const {
  return link_->unauthenticated() + (direct_ ? direct_->unauthenticated() : 0);
}

void ReceivingEnd::disconnect(PeerId /*peer*/) {
  connection_.reset();
  watch_.note_goodbye();
}

void ReceivingEnd::hear(PeerId peer, ByteView datagram, const Message& message) {
  connection_ = peer;
  take(datagram, message);
}

bool ReceivingEnd::hear_direct(const Message& message) {
  const std::optional<ByteView> plain = direct_->open(message);
  // Only a connection has paths. Their reports would go to an address that has proved nothing.
  if (plain && !wire::find_path_tag(*plain)) {
    note_presence(*plain, message);
    connection_.reset();
    take(*plain, message);
  }
  return direct_->wants_call(message, plain);
}

void ReceivingEnd::note_presence(ByteView datagram, const Message& message) {
  const wire::Rtcp rtcp = wire::parse_rtcp(datagram);
  const auto* status = std::get_if<wire::Status>(&rtcp);
  if (status != nullptr && status->says_goodbye) {
    watch_.note_goodbye();
  } else if (status != nullptr || (!wire::is_rtcp(datagram) && wire::parse_rtp(datagram))) {
    watch_.note_heard(message.from, message.arrival);
  }
}

void ReceivingEnd::take(ByteView datagram, const Message& message) {
  std::unique_lock lock(mutex_);
  pass_time(message.arrival);
  transport::ReceiveOutput output = session_.receive(datagram, now_, message.from);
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

void ReceivingEnd::send(transport::AddressedFeedback feedback) {
  const bool is_for_server = feedback.to == server_address();
  if (connection_ && !is_for_server) {
    link_->send(*connection_, to_bytes(feedback.bytes), {feedback.path, feedback.to});
  } else if (direct_ && !feedback.path) {
    direct_->send(to_bytes(feedback.bytes), feedback.to, is_for_server);
  }
}

void ReceivingEnd::deliver(transport::ReceiveOutput output, std::unique_lock<std::mutex> lock) {
  timer_.set(session_.deadline());
  const std::vector<std::string> warnings = session_.take_warnings();
  lock.unlock();
  std::ranges::for_each(warnings, warn_);
  if (const std::optional<std::string> warning = server_ ? server_->take_warning() : std::nullopt) {
    warn_(*warning);
  }
  for (transport::AddressedFeedback& feedback : output.feedback) {
    send(std::move(feedback));
  }
  if (!output.pictures.empty() || !output.frames.empty()) {
    viewer_(std::move(output));
  }
}

}  // namespace triage::udp
