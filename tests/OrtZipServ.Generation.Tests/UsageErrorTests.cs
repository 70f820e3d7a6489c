using System.CommandLine;
using OrtZipServ.Cli.Commands;
using OrtZipServ.Cli.Frame;

namespace OrtZipServ.Generation.Tests;

public sealed class UsageErrorTests
{
    [Theory]
    [InlineData("m --temp 0.7", "There is no option '--temp'. Did you mean '--temperature'?")]
    [InlineData("--temp 0.7 m", "There is no option '--temp'. Did you mean '--temperature'?")]
    [InlineData("m --max_tokens=5", "There is no option '--max_tokens'. Did you mean '--max-tokens'?")]
    [InlineData("m --top 5", "There is no option '--top'. Did you mean '--top-k' or '--top-p'?")]
    [InlineData("m --colour", "There is no option '--colour'.")]
    [InlineData("m --seed x", "--seed takes a whole number up to 9223372036854775807, not 'x'.")]
    [InlineData("m --threads 1.5", "--threads takes a whole number up to 2147483647, not '1.5'.")]
    public void Describe_NamesTheCause(string line, string message) =>
        Assert.Equal(message, UsageErrors.Describe(Parse(line)));

    [Fact]
    public void ASeed_MayHave64Bits()
    {
        static int Draw(long seed) => new Sampler(new() { Temperature = 1, Seed = seed }).Next(new float[100_000]);

        Assert.Empty(Parse("m --seed 3000000000").Errors);
        Assert.Equal(Draw(3_000_000_000), Draw(3_000_000_000));
        Assert.NotEqual(Draw(3_000_000_000), Draw(3_000_000_001));
    }

    private static ParseResult Parse(string line) =>
        new RootCommand { new ChatCommand() }.Parse(["chat", .. line.Split(' ')]);
}
