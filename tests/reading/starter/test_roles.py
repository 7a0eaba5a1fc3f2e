from bkrige_cli.reading.starter.roles import VALUE, Proposal, Resolver, Strength, given


def value(name, strength, merit=0):
    return Proposal(VALUE, (name,), strength, "a reason", (merit,))


def test_strength_beats_merit_and_only_equals_are_rivals():
    resolver = Resolver()
    proposals = [value("a", Strength.GUESSED, 9), value("b", Strength.LIKELY), value("c", Strength.LIKELY, 1)]
    assert resolver.settle(proposals).columns == ("c",)
    assert resolver.questions == ["The value c is a guess. The alternatives: b. Name another with --value."]
    assert resolver.settle(proposals).columns == ("b",)  # c has its role
    assert len(resolver.questions) == 1


def test_what_the_user_gives_stands_and_is_not_asked_about():
    resolver = Resolver()
    assert resolver.settle([value("a", Strength.CONCLUSIVE), *given(VALUE, "b")]).columns == ("b",)
    assert resolver.in_words() == ["  b: value, as you named it"] and not resolver.questions
