#include "net/path_sockets.hpp"

#include "net/clock.hpp"

namespace triage::udp {
namespace {

using namespace std::chrono_literals;

// While the first picture waits for its destination's name: short against any latency.
constexpr Duration kLookupPoll = 2ms;
// Of names and interfaces. A path that has failed is found sooner, by its silence.
constexpr Duration kAddressReview = 250ms;
constexpr Duration kLongestSetUp = 4s;  // of a modem that has its address

}  // namespace

PathSockets::PathSockets(const LinkOptions& options, link::CallingLink& link, EventLoop& loop)
    : options_(options), link_(link), loop_(loop), host_("uri", options.uri, steady_now()) {
  review(steady_now());
}

PathSockets::~PathSockets() {
  for (const auto& [id, path] : paths_) {
    loop_.close(id);
  }
}

void PathSockets::review(Time now) {
  host_.review(link_.is_heard(now), now);
  if (const std::optional<std::string> warning = host_.take_warning()) {
    link_.warn(*warning);
  }
  for (const auto& [id, path] : std::map(paths_)) {
    if (!link_.routes().contains(id) || link_.routes().at(id).spec.name != path.name) {
      loop_.close(id);
      paths_.erase(id);
    }
  }
  for (const auto& [id, route] : link_.routes()) {
    const auto [entry, is_new] = paths_.try_emplace(id, Path{route.spec.name});
    if (!route.spec.name.empty()) {
      review_named(id, entry->second, now);
      continue;
    }
    const unsigned interface = find_interface(options_.multicast.interface);
    if (is_new || (interface != 0 && std::exchange(group_interface_, interface) != interface)) {
      loop_.open(id, open_towards(host_.address(), options_.multicast), options_.log);
    }
    if (route.destination != host_.address()) {
      link_.set_route(id, host_.address(), now);
    }
  }
  next_review_ = now + (now < host_.awaited_until() ? kLookupPoll : kAddressReview);
}

void PathSockets::review_named(wire::PathId id, Path& path, Time now) {
  const std::optional<PathBinding> binding = find_binding(path.name, host_.addresses());
  if (binding && binding == path.binding) {
    if (link_.is_unanswered(id) && now - path.opened_at > kLongestSetUp) {
      warn_once(path, "gets no answer, although another does. If its link works, " +
                          routing_advice(*binding, path.has_device));
    }
    return;
  }
  std::optional<BoundSocket> bound = binding ? open_bound(*binding) : std::nullopt;
  path.binding = bound ? binding : std::nullopt;
  if (!bound) {
    if (link_.routes().at(id).destination) {
      loop_.close(id);
      link_.set_route(id, std::nullopt, now);
    }
    if (host_.address()) {
      warn_once(path, "is not up, or has no address of the IP version of " + options_.uri.host +
                          ". It is used as soon as it is: check its name, as by 'ip address'");
    }
    return;
  }
  options_.log.change("path ", +id, " is ", path.name, ", from ", link::to_string(binding->source));
  path.has_device = bound->has_device;
  path.opened_at = now;
  if (!path.has_device) {
    warn_once(path, "cannot be bound to its device, so its packets may leave by another: " +
                        routing_advice(*binding, false));
  }
  loop_.open(id, std::move(bound->socket), options_.log);
  link_.set_route(id, binding->destination, now);
}

void PathSockets::warn_once(Path& path, const std::string& text) {
  if (!std::exchange(path.has_warned, true)) {
    link_.warn("the path " + path.name + " " + text);
  }
}

}  // namespace triage::udp
