using System.Globalization;
using System.Text.Json;
using OrtZipServ.Generation.Jinja;

namespace OrtZipServ.Generation.Tests;

public sealed class TemplateTests
{
    private const string Forever = "{% for i in range(99999) %}";

    private static readonly JsonElement Variables = JsonElement.Parse("""
        {
          "messages": [{ "role": "system", "content": " Be brief.\u3000" }, { "role": "user", "content": "a😀b" }],
          "n": [3, 1, 2],
          "schema": { "b": 1.0, "a": [true, null] },
          "tools": null
        }
        """);

    /// <summary>Templates, and what Jinja2 3.1.6 makes of them under Transformers' settings.</summary>
    public static TheoryData<string, string> Cases => new()
    {
        { "a\n  {% if true %}\n  b\n  {% endif %}\nc\n", "a\n  b\nc" },
        { "a \n {%- if true -%} \n b {{- 1 -}} \n{%+ endif +%}\n{# c #}\nd", "ab1\nd" },
        { "a\r\nb\rc {% raw %}{{ x }}{% endraw %}", "a\nb\nc {{ x }}" },
        { "{{ 'a\\tb\\x41\\u00e9\\q' \"c\" }} {{ {'a': {'b': 1}}.a }}", "a\tbAé\\qc {'b': 1}" },
        {
            "{{ 1 + 2 * 3 ** 2 }} {{ -7 // 2 }} {{ -7 % 3 }} {{ 6 / 2 }} {{ 1e16 }} {{ 0.00001 }}",
            "19 -4 2 3.0 1e+16 1e-05"
        },
        { "{{ 'a' ~ 1 ~ none ~ true ~ missing }} {{ 'a' + ' b ' | trim }}", "a1NoneTrue ab" },
        {
            "{{ 0 or 'x' }} {{ 1 and [] }} {{ 1 < 2 < 2 }} {{ 'a' if false }}{{ not 'b' in 'abc' }}",
            "x [] False False"
        },
        {
            "{{ messages[0].content | trim }}|{{ messages[-1]['content'][::-1] }}|{{ messages.1.content | length }}",
            "Be brief.|b😀a|3"
        },
        {
            "{{ n[1:] }} {{ n[-9:1] }} {{ n[7] is defined }} {{ (1,) }} {{ [\"it's\", 'a\\x00'] }}",
            "[1, 2] [3] False (1,) [\"it's\", 'a\\x00']"
        },
        {
            "{{ schema | tojson }} {{ 'é<' | tojson }} {{ 'é' | tojson(ensure_ascii=true) }}",
            "{\"b\": 1.0, \"a\": [true, null]} \"é<\" \"\\u00e9\""
        },
        { "{{ schema | tojson(indent=1, sort_keys=true) }}", "{\n \"a\": [\n  true,\n  null\n ],\n \"b\": 1.0\n}" },
        {
            "{{ schema.items is callable }} {{ schema.get('c', 5) }} {{ schema | dictsort | first }}",
            "True 5 ('a', [True, None])"
        },
        { "{% set x = 1 %}{% for i in n %}{% set x = x + i %}{{ x }}{% endfor %}{{ x }}", "4231" },
        { "{% set s = namespace(x=1) %}{% for i in n %}{% set s.x = s.x + i %}{% endfor %}{{ s.x }}", "7" },
        {
            "{% for i in n if i > 1 %}{{ loop.revindex }}{{ loop.previtem }}{{ loop.last }}{% endfor %}",
            "2False13True"
        },
        { "{% for i in n %}{% if i == 3 %}{% continue %}{% endif %}{{ i }}{% break %}{% endfor %}", "1" },
        {
            "{% for k, v in schema.items() %}{{ k }}={{ v }};{% endfor %}{% for i in [] %}{% else %}-{% endfor %}",
            "b=1.0;a=[True, None];-"
        },
        { "{% macro f(a, b=a * 2) %}{{ b }}{{ f(a - 1) if a }}{% endmacro %}{{ f(2) }} {{ f(0, b='x') }}", "420 x" },
        { "{% for i in [1] %}{{ n is defined }}{% endfor %}{% set n = 1 %}", "False" },
        { "{% set x | upper %}aß{% endset %}{% filter trim %} {{ x }} {% endfilter %}", "ASS" },
        { "{% generation %}a{% endgeneration %}", "a" },
        { "{{ messages | selectattr('role', 'eq', 'user') | map(attribute='role') | join }}", "user" },
        { "{{ n | sort }} {{ n | max }} {{ n | reject('odd') | list }} {{ 'y' if [] | select }}", "[1, 2, 3] 3 [2] y" },
        {
            "{{ ['b', 'A', 'a'] | unique | list }} {{ tools | default('x') }} {{ tools | d('x', true) }}",
            "['b', 'A'] None x"
        },
        { "{{ '<t>a</t> b'.split('</t>')[-1].lstrip() }} {{ ' a  b c'.rsplit(none, 1) }}", "b [' a  b', 'c']" },
        { "{{ 'abc'.startswith(('x', 'a')) }} {{ 'aba'.replace('a', '', 1) }} {{ 'aB cD'.title() }}", "True ba Ab Cd" },
        {
            "{{ 'a\\n\\nb' | indent(2) }} {{ '12.5' | int }} {{ '%s:%d' % ('a', 1) }} {{ '{}!'.format(1) }}",
            "a\n\n  b 12 a:1 1!"
        },
        { "{{ '<' | safe + '<' }} {{ ('<' | safe) ~ '<' }}", "<&lt; <<" },
        { "{{ ''.__class__ }}{{ messages.Count }}{{ n.GetType is defined }} {{ range.__globals__ }}", "False " },
    };

    [Theory]
    [MemberData(nameof(Cases))]
    public void Render_GivesWhatJinja2Gives(string source, string expected) => Assert.Equal(expected, Render(source));

    [Fact]
    public void StrftimeNow_FormatsTheGivenTime() =>
        Assert.Equal("05 Mar 2024, March 5 14:07", Render("{{ strftime_now('%d %b %Y, %B %-d %H:%M') }}"));

    [Theory]
    [InlineData("{% include 'x' %}", "the tag 'include' is not supported")]
    [InlineData("{% for i in n recursive %}{% endfor %}", "'recursive' loop is not supported")]
    [InlineData("{% macro f() %}{{ varargs }}{% endmacro %}", "'varargs' is not supported")]
    [InlineData("{{ range(*n) }}", "'*' is not supported")]
    [InlineData("{{ 'a' | wordwrap }}", "the filter 'wordwrap' is not supported")]
    [InlineData("{{ 'a' | int(base=16) }}", "the argument 'base' of 'int' is not supported")]
    [InlineData("{{ 'a'.zfill(3) }}", "'zfill'")]
    [InlineData("{{ '%5s' % 'a' }}", "the format '%5s' is not supported")]
    [InlineData("{{ 2 ** 70 }}", "an integer this large")]
    [InlineData("{{ n.append(1) }}", "sandbox")]
    [InlineData("{{ missing.role }}", "'missing' is undefined")]
    [InlineData("{{ 'a' + 1 }}", "a string and an integer")]
    [InlineData("{% if true %}", "{% endif %}")]
    [InlineData("{% break %}", "out of place")]
    public void WhatCannotBeRendered_IsNamedWithItsLine(string source, string message)
    {
        TemplateException error = Assert.Throws<TemplateException>(() => Render("one\n" + source));

        Assert.Contains(message, error.Message);
        Assert.Equal(2, error.Line);
    }

    [Theory]
    [InlineData(Forever + Forever + "{% endfor %}{% endfor %}", "steps")]
    [InlineData("{{ range(9999999999) | length }}", "steps")]
    [InlineData("{{ ('ab' * 2000000 + 'c') in 'ab' * 4000000 }}", "steps")]
    [InlineData("{{ 'a' * 9999999999 }}", "characters")]
    [InlineData(Forever + "{{ 'a' * 9999 }}{% endfor %}", "characters")]
    [InlineData("{% set s = namespace(x='a') %}" + Forever + "{% set s.x = s.x ~ s.x %}{% endfor %}", "characters")]
    [InlineData("{% set s = namespace(x=0) %}" + Forever + "{% set s.x = [s.x] %}{% endfor %}{{ s.x }}", "deep")]
    [InlineData("{% macro f() %}{{ f() }}{% endmacro %}{{ f() }}", "deep")]
    public void ARunaway_IsStopped(string source, string limit) =>
        Assert.Contains(limit, Assert.Throws<TemplateException>(() => Render(source)).Message);

    [Theory]
    [InlineData("{{ ", "(", " }}")]
    [InlineData("{{ ", "not ", "1 }}")]
    [InlineData("{{ ", "-", "1 }}")]
    [InlineData("{{ 1", "|abs", " }}")]
    [InlineData("{% for ", "(", " %}")]
    [InlineData("", "{% if 1 %}", "")]
    public void DeepNesting_DoesNotOverflowTheStack(string start, string repeated, string end)
    {
        string opened = string.Concat(Enumerable.Repeat(repeated, 20_000));
        string source = start + opened + new string(')', opened.Count(c => c == '(')) + end;

        Assert.Contains("deep", Assert.Throws<TemplateException>(() => Render(source)).Message);
    }

    [Fact]
    public void Fuzz_ATemplateRendersOrIsRefused()
    {
        static int Setting(string name, int fallback) =>
            int.Parse(Environment.GetEnvironmentVariable(name) ?? $"{fallback}", CultureInfo.InvariantCulture);

        var random = new Random(Setting("ORTZIP_FUZZ_SEED", 1));
        string[] sources = [.. Cases.Select(row => (string)row[0])];
        int rounds = Setting("ORTZIP_FUZZ_ROUNDS", 5000), rendered = 0;
        for (int round = 0; round < rounds; round++)
        {
            string source = sources[random.Next(sources.Length)];
            for (int edit = random.Next(2); edit >= 0; edit--)
            {
                // A piece of another template takes the place of a piece of this one.
                string piece = string.Concat(
                    sources[random.Next(sources.Length)].Skip(random.Next(60)).Take(random.Next(9)));
                int at = random.Next(source.Length + 1);
                source = source[..at] + piece + source[Math.Min(source.Length, at + random.Next(6))..];
            }

            Exception? error = Record.Exception(() => Render(source));
            Assert.True(error is null or TemplateException, $"{source}: {error}");
            rendered += error is null ? 1 : 0;
        }

        Assert.InRange(rendered, rounds / 20, rounds - 1);
    }

    private static string Render(string source) =>
        new Template(source).Render(Variables, new DateTime(2024, 3, 5, 14, 7, 0));
}
