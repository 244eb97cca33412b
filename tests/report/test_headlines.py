from cosim.report import Headline
from cosim.report.opening import MAX_HEADLINES, leading


def test_bad_news_stays_beside_its_topic_however_many_topics_there_are():
    gain, cost, detail = Headline("gain", "1", tone="good"), Headline("cost", "2", tone="bad"), Headline("detail", "3")
    others = [Headline(f"other {number}", "0") for number in range(MAX_HEADLINES - 1)]
    assert leading([[gain, detail, cost], *([other] for other in others)]) == [gain, cost, *others]
