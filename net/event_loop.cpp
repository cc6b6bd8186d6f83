#include "net/event_loop.hpp"

#include <algorithm>

#include "net/clock.hpp"

namespace triage::udp {
namespace {

constexpr int kFewClients = 8;  // up to which a port is served as one end is

}  // namespace

EventLoop::~EventLoop() {
  Lock held = lock();
  is_stopping_ = true;
  held.unlock();
  poller_.wake();
  thread_.join();
}

void EventLoop::add(Client& client) {
  clients_.push_back(&client);
  poller_.wake();
}

void EventLoop::remove(Client& client, Lock& lock) {
  std::erase(clients_, &client);
  poller_.wake();
  if (std::this_thread::get_id() != thread_.get_id()) {
    changed_.wait(lock, [&] { return calling_ != &client; });
  }
}

void EventLoop::open(link::SocketId id, Socket socket, Log log) {
  sockets_.insert_or_assign(id, SendQueue(std::move(socket), log));
  poller_.wake();
}

void EventLoop::close(link::SocketId id) {
  sockets_.erase(id);
  poller_.wake();
}

void EventLoop::send(std::vector<link::Outgoing> datagrams) {
  for (link::Outgoing& datagram : datagrams) {
    if (const auto queue = sockets_.find(datagram.socket); queue != sockets_.end()) {
      queue->second.push(std::move(datagram));
    }
  }
  if (!is_advancing_) {
    flush();
  }
}

void EventLoop::flush() {
  for (auto& [id, queue] : sockets_) {
    if (!queue.is_full()) {
      queue.flush();
      wake_by(queue.is_full() ? Time::min() : Time::max());
    }
  }
}

bool EventLoop::has_backlog() const {
  return std::ranges::any_of(sockets_, [](const auto& entry) { return entry.second.is_full(); });
}

void EventLoop::wake_by(Time deadline) {
  if (deadline < sleeps_until_) {
    sleeps_until_ = Time::min();
    poller_.wake();
  }
}

void EventLoop::run() {
  Lock held = lock();
  try {
    while (!is_stopping_) {
      wait(held);
      const Time read_until = read_sockets();
      is_advancing_ = true;
      call_clients(held, [&](Client& client) { client.advance(read_until); });
      is_advancing_ = false;
      flush();
      for (auto& [id, queue] : sockets_) {
        if (const std::optional<std::string> warning = queue.take_warning()) {
          std::ranges::for_each(clients_, [&](Client* client) { client->warn(*warning); });
        }
      }
      call_clients(held, [&](Client& client) { client.report(held); });
      changed_.notify_all();
    }
  } catch (const std::exception&) {
    if (!held) {
      held.lock();
    }
    call_clients(held, [failure = std::current_exception()](Client& /*client*/) {
      std::rethrow_exception(failure);
    });
    changed_.notify_all();
  }
}

// Each turn visits all clients, so with many of them, waking for each packet would cost more than
// the packets do.
Duration EventLoop::shortest_turn() const {
  constexpr Duration kTimeAClient =
      std::chrono::microseconds(25);                           // fifty times what a visit takes
  constexpr Duration kLongest = std::chrono::milliseconds(5);  // as a busy machine adds anyway
  return std::clamp(kTimeAClient * (std::ssize(clients_) - kFewClients), Duration(), kLongest);
}

void EventLoop::wait(Lock& lock) {
  if (const Duration turn = shortest_turn(); turn > Duration() && !is_behind_) {
    lock.unlock();
    std::this_thread::sleep_for(woke_at_ + turn - steady_now());
    lock.lock();
  }
  if (is_stopping_) {
    return;
  }
  Time deadline = unread_.empty() ? Time::max() : Time::min();
  for (const Client* client : clients_) {
    deadline = std::min(deadline, client->deadline());
  }
  // Until a port has its first end, datagrams wait in the socket.
  for (auto& [id, queue] : sockets_) {
    if (!clients_.empty()) {
      poller_.watch(queue.socket().descriptor(), queue.is_full());
    }
  }
  sleeps_until_ = deadline;
  lock.unlock();
  const bool has_room = poller_.wait(deadline);
  lock.lock();
  sleeps_until_ = Time::min();
  woke_at_ = steady_now();
  for (auto& [id, queue] : sockets_) {
    if (has_room) {
      queue.flush();
    }
  }
}

// One batch from each socket, so that a flood keeps no deadline waiting for long.
Time EventLoop::read_sockets() {
  const Time now = steady_now();
  if (clients_.empty()) {
    unread_.clear();
    return now;
  }
  Time complete_until = Time::max();
  for (auto& [id, queue] : sockets_) {
    // A port of many streams gets more in one turn.
    bool has_more = true;
    for (std::size_t batch = 0; has_more && batch <= clients_.size() / kFewClients; ++batch) {
      has_more = queue.socket().receive(id, unread_) == UdpSocket::kBatch;
    }
    if (has_more) {
      complete_until = std::min(complete_until, unread_.back().arrival);
    }
  }
  if (sockets_.size() > 1) {
    std::ranges::stable_sort(unread_, {}, &link::Incoming::arrival);
  }
  const auto end = std::ranges::find_if(
      unread_, [&](const link::Incoming& datagram) { return datagram.arrival > complete_until; });
  clients_.front()->receive({unread_.begin(), end});
  unread_.erase(unread_.begin(), end);
  is_behind_ = complete_until != Time::max();
  return std::min(now, complete_until);
}

// By index, since ends may come and go during a call.
void EventLoop::call_clients(Lock& lock, const std::function<void(Client&)>& call) {
  for (std::size_t index = 0; index < clients_.size();) {
    Client* const client = clients_[index];
    calling_ = client;
    try {
      call(*client);
    } catch (const std::exception&) {
      if (lock) {
        lock.unlock();
      }
      client->fail(std::current_exception());
      lock.lock();
      std::erase(clients_, client);
    }
    index += index < clients_.size() && clients_[index] == client ? 1 : 0;
  }
  calling_ = nullptr;
}

}  // namespace triage::udp
