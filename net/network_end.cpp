#include "net/network_end.hpp"

#include "core/base/setting_error.hpp"
#include "core/link/call/port.hpp"

namespace triage::udp {
namespace {

// What the ends of this process that listen at one address share.
struct SharedPort {
  SharedPort(const LinkOptions& options, link::Entropy& entropy) : port(entropy) {
    Socket socket = listen_at("uri", options.uri, options.multicast);
    const EventLoop::Lock lock = loop.lock();
    loop.open(link::kPortSocket, std::move(socket), {});
  }

  link::Port port;
  EventLoop loop;
};

std::shared_ptr<SharedPort> find_port(const LinkOptions& options, const wire::Address& address,
                                      link::Entropy& entropy) {
  static std::mutex mutex;
  static std::map<wire::Address, std::weak_ptr<SharedPort>> ports;
  // Each member of a group has a socket of its own.
  if (is_multicast(address) || !options.uri.source.empty()) {
    return std::make_shared<SharedPort>(options, entropy);
  }
  const std::lock_guard lock(mutex);
  std::erase_if(ports, [](const auto& entry) { return entry.second.expired(); });
  std::shared_ptr<SharedPort> port = ports[address].lock();
  if (!port) {
    ports[address] = port = std::make_shared<SharedPort>(options, entropy);
  }
  return port;
}

// Nothing for a caller's name, which is looked up in the background.
std::optional<wire::Address> first_address(const LinkOptions& options) {
  const Uri& uri = options.uri;
  if (options.mode == Mode::kListener) {
    return listening_address("uri", uri);
  }
  if (uri.host.empty()) {
    throw SettingError(
        "uri names no host: write the address to call before the port, or set mode=listener");
  }
  return is_name(uri.host) ? std::nullopt : std::optional(resolve("uri", uri.host, uri.port));
}

}  // namespace

NetworkEnd::NetworkEnd(LinkOptions options, link::Role role, bool has_repair_server)
    : options_(std::move(options)),
      settings_{.mode = options_.mode,
                .address = first_address(options_),
                .place = options_.uri.host_and_port(),
                .passphrase = options_.passphrase,
                .stream_id = options_.stream_id,
                .paths = options_.paths,
                .most_callers = options_.most_callers,
                .waits_to_call = options_.waits_to_call,
                .requires_live = options_.requires_live,
                .has_repair_server = has_repair_server,
                .screens_calls = options_.screening.is_on,
                .keeps_gate = options_.screening.keeps_gate} {
  settings_.validate(role);
  if (options_.mode == Mode::kCaller) {
    loop_ = std::make_shared<EventLoop>();
  } else {
    const std::shared_ptr<SharedPort> shared = find_port(options_, *settings_.address, *keys_);
    loop_ = {shared, &shared->loop};
    port_ = {shared, &shared->port};
  }
  // So that the core's end finds it there, and does not wait for it under the lock.
  if (settings_.allows_direct(role)) {
    keys_->fixed_secret(settings_.passphrase);
  }
}

void NetworkEnd::set_paths(const std::vector<PathSpec>& paths) {
  EventLoop::Lock held = lock();
  if (sockets_) {
    end_->link().set_paths(paths, steady_now());
    sockets_->review(steady_now());
    flush(std::move(held));
  }
}

void NetworkEnd::stop() {
  EventLoop::Lock held = lock();
  if (std::exchange(has_stopped_, true)) {
    return;
  }
  loop_->remove(*this, held);
  try {
    end_->stop(steady_now());
    transmit();
  } catch (const std::exception&) {
    // Peers do without the goodbye, as they do when it is lost.
  }
  sockets_.reset();
  if (has_side_socket()) {
    loop_->close(link::kSideSocket);
  }
}

PathNames NetworkEnd::path_names() const {
  const EventLoop::Lock held = lock();
  return end_->link().path_names();
}

std::uint64_t NetworkEnd::unauthenticated() const {
  const EventLoop::Lock held = lock();
  return end_->link().unauthenticated();
}

void NetworkEnd::flush(EventLoop::Lock lock) {
  transmit();
  const std::vector<std::string> warnings = end_->link().take_warnings();
  lock.unlock();
  std::ranges::for_each(warnings, options_.warn);
}

void NetworkEnd::transmit() {
  loop_->send(end_->link().take_datagrams());
  loop_->wake_by(end_->deadline());
}

void NetworkEnd::advance(Time read_until) {
  if (port_ && read_until - heard_at_ > kGroupSilence && settings_.is_group()) {
    heard_at_ = read_until;
    if (Socket socket = try_join_again(options_.uri, options_.multicast)) {
      loop_->open(link::kPortSocket, std::move(socket), options_.log);
    }
  }
  if (sockets_ && sockets_->deadline() <= read_until) {
    sockets_->review(read_until);
  }
  if (end_->deadline() <= read_until) {
    end_->advance(steady_now(), read_until);
  }
  loop_->send(end_->link().take_datagrams());
}

void NetworkEnd::report(EventLoop::Lock& lock) {
  link::Link& link = end_->link();
  const std::vector<std::string> warnings = link.take_warnings();
  const std::vector<link::PeerEvent> events = link.take_events();
  if (!warnings.empty() || !events.empty()) {
    lock.unlock();
    std::ranges::for_each(warnings, options_.warn);
    std::ranges::for_each(events, options_.news);
    lock.lock();
  }
  for (const Contact& caller : link.take_calls()) {
    lock.unlock();
    const link::Verdict verdict = options_.screening.judge(caller);
    lock.lock();
    link.answer(caller.id, verdict);
    transmit();
  }
  for (const Contact& caller : link.take_passed()) {
    lock.unlock();
    options_.screening.note_passed(caller);
    lock.lock();
  }
}

void NetworkEnd::join(transport::Endpoint& end) {
  end_ = &end;
  if (options_.mode == Mode::kCaller) {
    sockets_.emplace(options_, dynamic_cast<link::CallingLink&>(end.link()), *loop_);
  } else if (has_side_socket()) {
    loop_->open(link::kSideSocket, open_towards(std::nullopt, {}), options_.log);
  }
  loop_->add(*this);
}

void NetworkEnd::receive(std::span<link::Incoming> batch) {
  heard_at_ = batch.empty() ? heard_at_ : batch.back().arrival;
  end_->receive(batch);
}

Time NetworkEnd::deadline() const {
  return std::min(end_->deadline(), sockets_ ? sockets_->deadline() : Time::max());
}

// A bond's paths come and go, so what the system refuses on one is no news.
void NetworkEnd::warn(const std::string& text) {
  if (!is_bonded()) {
    end_->link().warn(text);
  }
}

void NetworkEnd::fail(const std::exception_ptr& failure) {
  options_.guard([&failure] { std::rethrow_exception(failure); });
}

}  // namespace triage::udp
