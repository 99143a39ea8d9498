"""Topics and presence, as coroutine apps and scripts see them."""

from .events import Gap, Member, Message, Presence, Topic, TopicQueue
from .memberships import Memberships, TopicBroker

__all__ = ["Gap", "Member", "Memberships", "Message", "Presence", "Topic", "TopicBroker", "TopicQueue"]
