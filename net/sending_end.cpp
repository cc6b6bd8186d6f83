#include "net/sending_end.hpp"

#include "core/rtp/wire/rtcp.hpp"
#include "net/calling_link.hpp"
#include "net/listening_link.hpp"

namespace triage::udp {
namespace {

// While the first picture waits for its peer: short against any latency.
constexpr Duration kPeerPoll = std::chrono::milliseconds(2);
// Further than reordering or a burst from a camera puts a picture.
constexpr Duration kFarAhead = std::chrono::seconds(1);

std::unique_ptr<Link> open_sending_link(const LinkOptions& link, LinkUser& user) {
  validate(link, Role::kSender);
  if (link.mode == Mode::kCaller) {
    return std::make_unique<CallingLink>(link, Role::kSender, user);
  }
  return std::make_unique<ListeningLink>(link, Role::kSender, user);
}

}  // namespace

SendingEnd::SendingEnd(const LinkOptions& link, const transport::SendSettings& settings,
                       std::function<transport::StreamIdentity()> make_identity)
    : can_call_(link.mode == Mode::kCaller),
      make_identity_(std::move(make_identity)),
      warn_(link.warn),
      fanout_(settings, link.mode == Mode::kListener, link.log),
      link_(open_sending_link(link, *this)),
      timer_(
          link_->loop(), [this](Time /*read_until*/) { advance(); }, link.guard),
      watch_(link, Role::kSender, *link_, [this] { return stats().link.receivers > 0; }) {
  configure(settings);
  const auto paused = link_->loop().pause();
  link_->start();
  link_->loop().add(timer_);
  link_->loop().add(watch_.timer());
}

void SendingEnd::configure(const transport::SendSettings& settings) {
  transport::SendSettings adapted = settings;
  adapted.can_call = can_call_;
  const std::lock_guard lock(mutex_);
  fanout_.configure(adapted);
}

bool SendingEnd::send(const transport::SourcePicture& picture) {
  std::unique_lock lock(mutex_);
  wait_for_peer(lock);
  wait_for_socket(lock);
  // A source that runs ahead of the clock, such as a file without sync, can wait for the link.
  while (!is_interrupted_ && fanout_.holds_pictures() &&
         picture.presentation - steady_now() > kFarAhead) {
    changed_.wait_for(lock, picture.presentation - steady_now() - kFarAhead);
  }
  const Time now = steady_now();
  transmit(fanout_.send(picture, now));
  const bool wants_keyframe = fanout_.take_keyframe_request(now);
  give_warnings(std::move(lock));
  return wants_keyframe;
}

void SendingEnd::send(const transport::TrackFrame& frame) {
  std::unique_lock lock(mutex_);
  wait_for_peer(lock);
  wait_for_socket(lock);
  transmit(fanout_.send(frame, steady_now()));
  give_warnings(std::move(lock));
}

void SendingEnd::open_track(transport::TrackId track,
                            const std::shared_ptr<const transport::TrackFormat>& format) {
  const std::lock_guard lock(mutex_);
  transmit(fanout_.open_track(track, format, steady_now()));
}

void SendingEnd::end_track(transport::TrackId track) {
  const std::lock_guard lock(mutex_);
  transmit(fanout_.end_track(track, steady_now()));
}

void SendingEnd::wait_for_track(transport::TrackId track) {
  std::unique_lock lock(mutex_);
  while (!is_interrupted_ && fanout_.idle_from(track) > steady_now()) {
    changed_.wait_for(lock, fanout_.idle_from(track) - steady_now());
  }
  wait_for_socket(lock);
}

int SendingEnd::target_under(std::optional<int> ceiling) {
  const std::lock_guard lock(mutex_);
  fanout_.set_encoder_ceiling(ceiling);
  return fanout_.target_kbit_per_second();
}

void SendingEnd::finish() {
  std::unique_lock lock(mutex_);
  transmit(fanout_.finish(steady_now()));
  while (!is_interrupted_ && fanout_.idle_from() > steady_now()) {
    changed_.wait_for(lock, fanout_.idle_from() - steady_now());
  }
  wait_for_socket(lock);
}

void SendingEnd::set_interrupted(bool is_interrupted) {
  const std::lock_guard lock(mutex_);
  is_interrupted_ = is_interrupted;
  changed_.notify_all();
}

void SendingEnd::stop() {
  const auto paused = link_->loop().pause();
  if (std::exchange(has_stopped_, true)) {
    return;
  }
  link_->loop().remove(timer_);
  link_->loop().remove(watch_.timer());
  try {
    const std::lock_guard lock(mutex_);
    transmit(fanout_.say_goodbye(steady_now()));
  } catch (const std::exception&) {
    // Receivers do without it, as they do when it is lost.
  }
  link_->stop();
}

transport::SendSessionStats SendingEnd::stats() const {
  const std::lock_guard lock(mutex_);
  return fanout_.stats();
}

void SendingEnd::connect(const Contact& contact) {
  const transport::Fanout::Route route = {wire::extra_header_to(contact.address),
                                          contact.is_encrypted ? kSrtpTrailer : ByteCount(),
                                          is_multicast(contact.address)};
  const std::lock_guard lock(mutex_);
  if (addresses_.insert_or_assign(contact.id, contact.address).second) {
    fanout_.add(contact.id, make_identity_(), random_token(), route, steady_now());
  } else {
    fanout_.reroute(contact.id, route);
  }
  transmit(contact.paths ? fanout_.set_paths(contact.id, *contact.paths, steady_now())
                         : transport::Fanout::Output());
  watch_.note_change();
}

void SendingEnd::disconnect(PeerId peer) {
  const std::lock_guard lock(mutex_);
  addresses_.erase(peer);
  fanout_.remove(peer);
  changed_.notify_all();
  watch_.note_change();
}

void SendingEnd::hear(PeerId peer, ByteView datagram, const Message& message) {
  using Origin = transport::SendSession::Origin;
  const std::lock_guard lock(mutex_);
  const bool is_destination = message.from.host == addresses_.at(peer).host;
  transmit(fanout_.receive(
      peer, datagram, is_destination ? Origin::kDestination : Origin::kElsewhere, steady_now()));
  changed_.notify_all();
  if (wire::is_rtcp(datagram) && (is_destination || is_multicast(addresses_.at(peer)))) {
    watch_.note_heard(message.from, message.arrival);
  }
}

void SendingEnd::advance() {
  std::unique_lock lock(mutex_);
  transmit(fanout_.advance(steady_now()));
  changed_.notify_all();
  give_warnings(std::move(lock));
}

// Whoever gets a warning may ask for the stats at once.
void SendingEnd::give_warnings(std::unique_lock<std::mutex> lock) {
  const std::vector<std::string> warnings = fanout_.take_warnings();
  lock.unlock();
  std::ranges::for_each(warnings, warn_);
}

void SendingEnd::transmit(transport::Fanout::Output output) {
  for (auto& [peer, datagrams] : output) {
    for (wire::Datagram& datagram : datagrams) {
      link_->send(peer, to_bytes(datagram.bytes), {datagram.path});
    }
  }
  timer_.set(fanout_.deadline());
}

void SendingEnd::wait_for_peer(std::unique_lock<std::mutex>& lock) {
  while (!is_interrupted_ && link_->is_awaited(steady_now())) {
    changed_.wait_for(lock, kPeerPoll);
  }
}

void SendingEnd::wait_for_socket(std::unique_lock<std::mutex>& lock) {
  changed_.wait(lock, [this] { return is_interrupted_ || !link_->has_backlog(); });
}

}  // namespace triage::udp
